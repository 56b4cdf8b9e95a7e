"""The dialogs in the ledger, so that a successor can end the calls that were lost with us.

A note is lines of text: its kind, the peer's address, and then the fields of that kind.
"""

import asyncio
import secrets
from collections.abc import Mapping
from contextlib import suppress
from itertools import count

from epdt.net.timer import Timer
from epdt.node.backlog import Backlog
from epdt.node.ledger import Ledger, as_note, lines_of
from epdt.sip.dialog import Dialog
from epdt.sip.flow import Flow
from epdt.sip.login import Login
from epdt.sip.responses import explanation, response_to
from epdt.sip.session import Phase, Session
from epdt.sip.transactions import ServerTransaction
from epdt.sip.udp import UdpFlow, UdpTransport
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.ptt import Service
from epdt.wire.sip import Request, Response

RELEASES_PER_SECOND = 5000

_PREFIX = "d."
_DIALOG, _CALLER = "dialog1", "caller1"
_ECHOED = ("From", "To", "Call-ID", "CSeq")
_CSEQ_LEAP = 1_000_000  # over whatever was sent since the note; RFC 3261 12.2.2 allows a gap
_REFUSALS, _REFUSAL_SECONDS = 3, 0.5  # no transaction is left to repeat one until its ACK


class DialogNotes:
    """As the witness of every session on the PU interface."""

    def __init__(self, ledger: Ledger, udp: UdpTransport) -> None:
        self._ledger = ledger
        self._udp = udp
        self._life = f"{_PREFIX}{secrets.token_hex(4)}"
        self._serials = count()
        self._keys: dict[Session, str] = {}
        self._none_left = asyncio.Event()
        self._lost: dict[str, bytes] = {}
        self._logins: Mapping[Flow, Login | None] = {}
        self._releases = Backlog(self._release, RELEASES_PER_SECOND)
        self._refusals: list[tuple[Flow, Response, int]] = []
        self._repeat = Timer(self._repeat_refusals)

    def dialled(self, session: Session, transaction: ServerTransaction) -> None:
        """Once it has had a provisional response, a caller would wait for ever."""
        invite = transaction.request
        echoed = map(invite.require, _ECHOED)
        self._note(session, _CALLER, transaction.tag, *echoed, *invite.lines("Via"))

    def joined(self, session: Session, dialog: Dialog) -> None:
        ours = (dialog.local_uri, dialog.local_tag, str(dialog.local_cseq))
        theirs = (dialog.remote_uri, dialog.remote_tag or "", dialog.target)
        self._note(session, _DIALOG, dialog.call_id, *ours, *theirs, *dialog.route)

    def parted(self, session: Session) -> None:
        if key := self._keys.pop(session, None):
            self._ledger.drop(key)
            if not self._keys:
                self._none_left.set()

    def release(self, notes: Mapping[str, bytes], logins: Mapping[Flow, Login | None]) -> int:
        """End each of the predecessor's sessions with Cause 0x03. Returns how many there are."""
        self._lost = {key: note for key, note in notes.items() if key.startswith(_PREFIX)}
        self._logins = logins
        self._releases.add(self._lost)
        return len(self._lost)

    async def until_all_have_parted(self) -> None:
        if self._keys:
            self._none_left.clear()
            await self._none_left.wait()

    def close(self) -> None:
        """Whoever has not answered its BYE stays in the ledger."""
        self._keys.clear()
        self._releases.close()
        self._repeat.close()

    def _note(self, session: Session, kind: str, *fields: str) -> None:
        if not isinstance(flow := session.flow, UdpFlow):  # a connection ends with its process
            self.parted(session)
            return
        if (key := self._keys.get(session)) is None:
            key = self._keys[session] = f"{self._life}{next(self._serials):x}"
        self._ledger.put(key, as_note(kind, flow.remote[0], str(flow.remote[1]), *fields))

    def _release(self, key: str) -> None:
        with suppress(ValueError, Malformed):  # another release's note
            kind, host, port, *fields = lines_of(self._lost.pop(key))
            flow = self._udp.flow((host, int(port)))
            if kind == _DIALOG:
                self._say_bye(key, flow, fields)
                return
            if kind == _CALLER:
                self._refuse(flow, fields)
        self._ledger.drop(key)

    def _say_bye(self, key: str, flow: Flow, fields: list[str]) -> None:
        call_id, ours, our_tag, cseq, theirs, their_tag, target, *route = fields
        dialog = Dialog(call_id, ours, our_tag, theirs, their_tag or None, target, route)
        dialog.local_cseq = int(cseq) + _CSEQ_LEAP
        session = Session(self._udp.endpoint, flow, dialog, "", None, self)
        session.phase, session.login = Phase.ESTABLISHED, self._logins.get(flow)
        self._keys[session] = key
        session.hang_up(Service.RELEASE, Cause.NETWORK_FAILURE)

    def _refuse(self, flow: Flow, fields: list[str]) -> None:
        tag, *lines = fields
        vias = [("Via", via) for via in lines[len(_ECHOED) :]]
        invite = Request("INVITE", "", [*vias, *zip(_ECHOED, lines, strict=False)])
        why = explanation(invite, Refusal(503, Cause.NETWORK_FAILURE, "the Center has restarted"))
        flow.send(response := response_to(invite, flow.remote, 503, tag, why))
        self._refusals.append((flow, response, _REFUSALS - 1))
        if not self._repeat.running:
            self._repeat.start(_REFUSAL_SECONDS)

    def _repeat_refusals(self) -> None:
        for flow, response, _ in self._refusals:
            flow.send(response)
        self._refusals = [(flow, it, left - 1) for flow, it, left in self._refusals if left > 1]
        if self._refusals:
            self._repeat.start(_REFUSAL_SECONDS)
