"""The registrations in the ledger, so that terminals need not register again with a successor."""

import hashlib
import time
from collections.abc import Iterator, Mapping

from epdt.net.timer import now
from epdt.node.kit import Kit
from epdt.node.ledger import as_note, lines_of
from epdt.node.visitors.profile import VisitingUser
from epdt.sip.udp import UdpFlow, UdpTransport
from epdt.store.directory import Kind, State, Subscriber
from epdt.store.vault import Vault
from epdt.wire.errors import Malformed
from epdt.wire.fields import NameAddress, write_params
from epdt.wire.numbers import Number
from etoc_core.registrations import Registration

_PREFIX = "r."
_FORMAT = "1"


class RegistrationNotes:
    def __init__(self, kit: Kit, udp: UdpTransport, longest: float) -> None:
        """No registration lasts beyond `longest` seconds, whatever has been done to the clock."""
        self._ledger = kit.ledger
        self._users = kit.directory.subscribers
        self._udp = udp
        self._port = str(udp.port.address[1])
        self._longest = longest
        keys = hashlib.sha512(kit.secret("ledger").encode()).digest()
        self._vault = Vault(keys[:32])
        self._hash = hashlib.blake2s(key=keys[32:], digest_size=8)

    def write(self, entry: Registration) -> None:
        key, user, contact = _PREFIX + entry.number, self._users.get(entry.number), entry.contact
        if not (user and isinstance(entry.flow, UdpFlow)):  # a connection ends with its process
            self._ledger.drop(key)
            return
        tokens = entry.tokens and self._vault.seal(as_note(*entry.tokens), key).hex()
        host, port = entry.flow.remote
        note = as_note(
            f"{_FORMAT} {host} {port} {entry.expires_at - now() + time.time():.1f} {entry.cseq} "
            f"{entry.lines} {entry.is_terminal:d} {entry.authenticated:d} "
            f"{entry.via_is_elsewhere:d} {self._port}",
            self._fingerprint(user),
            tokens or "",
            entry.call_id,
            f"<{contact.target}>{write_params(contact.params) if contact.params else ''}",
        )
        self._ledger.put(key, note)

    def strike(self, number: Number) -> None:
        self._ledger.drop(_PREFIX + number)

    def read(self, notes: Mapping[str, bytes]) -> Iterator[tuple[Registration, bool]]:
        """Each that has not expired, and whether the directory still lets it stand."""
        start, wall = now(), time.time()
        for key, note in notes.items():
            if key.startswith(_PREFIX):
                try:
                    entry, stands = self._read(key, note, start, wall)
                except (ValueError, Malformed):  # another release's, key's or port's
                    self._ledger.drop(key)
                    continue
                if not (stands and entry.expires_at > start):
                    self._ledger.drop(key)
                if entry.expires_at > start:
                    yield entry, stands

    def _read(self, key: str, note: bytes, start: float, wall: float) -> tuple[Registration, bool]:
        head, fingerprint, tokens, call_id, contact = lines_of(note)
        form, host, port, expires, cseq, lines, terminal, proved, elsewhere, ours = head.split()
        if (form, ours) != (_FORMAT, self._port):  # its device knows no other port
            raise Malformed(f"a registration in format {form}, made at port {ours}")
        user = self._users.get(number := key[len(_PREFIX) :])
        entry = Registration(
            user.number if user else Number(number),
            UdpFlow(self._udp, (host, int(port))),
            NameAddress.parse(contact),
            call_id,
            int(cseq),
            start + min(float(expires) - wall, self._longest),
            terminal == "1",
            proved == "1",
            tuple(lines_of(self._vault.unseal(bytes.fromhex(tokens), key))) if tokens else (),
            start,
            elsewhere == "1",
            int(lines),
        )
        if user is None or user.kind is Kind.RADIO or user.state is State.KILLED:
            return entry, False
        return entry, fingerprint == self._fingerprint(user)

    def _fingerprint(self, user: Subscriber) -> str:
        """Of all whose change would end a registration, as `KickOff` has it."""
        keyed = self._hash.copy()
        standing = (user.role is None, isinstance(user, VisitingUser))
        keyed.update(repr((user.password, user.key, user.imsi, standing)).encode())
        return keyed.hexdigest()
