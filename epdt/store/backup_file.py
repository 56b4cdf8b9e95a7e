"""A backup's file: two lines of text, then encrypted frames. docs/backup.md has the format."""

import hashlib
import json
import os
import zlib
from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import chain, count
from typing import IO, Any, NamedTuple
from unicodedata import normalize

from epdt.store.vault import Vault
from epdt.wire.errors import Malformed, shown

FORMAT = 1
MIN_PASSPHRASE, MAX_PASSPHRASE = 8, 256

_MAGIC = b"epdt backup "
_MAX_LINE = 1024
_MAX_FRAME = 16 << 20  # bytes, compressed or not
_KEY_PLACE = "backup"


class Heading(NamedTuple):
    revision: str
    created: datetime


def written(
    heading: Heading, frames: Iterable[object], vault: Vault, passphrase: str | None
) -> Iterator[bytes]:
    """With no passphrase it opens only under this vault's key."""
    key, salt = os.urandom(32), os.urandom(16)
    keeper = vault if passphrase is None else _vault_of(passphrase, salt)
    fields = {
        "revision": heading.revision,
        "created": heading.created.isoformat(timespec="seconds"),
        "salt": None if passphrase is None else salt.hex(),
        "key": keeper.seal(key, _KEY_PLACE).hex(),
    }
    line = json.dumps(fields).encode()
    digest, cipher = _digest(line), Vault(key)
    yield b"%b%d\n%b %b\n" % (_MAGIC, FORMAT, line, digest.encode())
    for index, frame in enumerate(chain(frames, [None])):
        packed = zlib.compress(json.dumps(frame, separators=(",", ":")).encode(), 3)
        sealed = cipher.seal(packed, f"{digest}/{index}")
        yield len(sealed).to_bytes(4) + sealed


def read(file: IO[bytes], vault: Vault, passphrase: str | None) -> tuple[Heading, Iterator[Any]]:
    """Raises Malformed, here or from the frames. The file is whole only once they have ended."""
    heading, salt, sealed_key, digest = _opening(file)
    return heading, _frames(file, _cipher(sealed_key, salt, vault, passphrase), digest)


def needs_passphrase(file: IO[bytes]) -> bool:
    return _opening(file)[1] is not None


def _opening(file: IO[bytes]) -> tuple[Heading, bytes | None, bytes, str]:
    _check_format(file.readline(_MAX_LINE))
    line, _, digest = file.readline(_MAX_LINE).rstrip(b"\n").rpartition(b" ")
    damaged = Malformed("the backup's heading is damaged or cut short")
    if digest != _digest(line).encode():
        raise damaged
    try:
        fields = json.loads(line)
        heading = Heading(str(fields["revision"]), datetime.fromisoformat(fields["created"]))
        salt = None if fields["salt"] is None else bytes.fromhex(fields["salt"])
        sealed_key = bytes.fromhex(fields["key"])
    except (ValueError, KeyError, TypeError, RecursionError):
        raise damaged from None
    return heading, salt, sealed_key, digest.decode()


def _check_format(line: bytes) -> None:
    if not line.startswith(_MAGIC):
        what = f"it begins {shown(line, 16)}" if line else "it is empty"
        raise Malformed(f"this is not a backup made by epdt: {what}")
    if (found := line.removeprefix(_MAGIC).removesuffix(b"\n")) == b"%d" % FORMAT:
        return
    if found.isdigit() and int(found) > FORMAT:
        why = f"the backup has format {int(found)}, and this release reads {FORMAT}; upgrade epdt"
        raise Malformed(why)
    raise Malformed(f"the backup is damaged: its format is given as {shown(found, 16)}")


def _cipher(sealed_key: bytes, salt: bytes | None, vault: Vault, passphrase: str | None) -> Vault:
    why = "the backup was made with no passphrase, under another secret.key than this one"
    if salt is not None:
        if not passphrase:
            raise Malformed("the backup needs its passphrase")
        vault, why = _vault_of(passphrase, salt), "the passphrase is wrong"
    try:
        return Vault(vault.unseal(sealed_key, _KEY_PLACE))
    except ValueError:
        raise Malformed(why) from None


def _frames(file: IO[bytes], cipher: Vault, digest: str) -> Iterator[Any]:
    for index in count():
        damaged = Malformed(f"the backup is damaged after byte {file.tell()}")
        if (size := int.from_bytes(_exactly(file, 4))) > _MAX_FRAME:
            raise damaged
        sealed = _exactly(file, size)
        try:
            packed = cipher.unseal(sealed, f"{digest}/{index}")
            frame = json.loads(zlib.decompressobj().decompress(packed, _MAX_FRAME))
        except (ValueError, zlib.error, RecursionError):
            raise damaged from None
        if frame is None:
            break
        yield frame
    if file.read(1):
        raise Malformed(f"the backup has more after its end, at byte {file.tell() - 1}")


def _exactly(file: IO[bytes], size: int) -> bytes:
    if len(data := file.read(size)) < size:
        raise Malformed(f"the backup is cut short, at byte {file.tell()}")
    return data


def _digest(line: bytes) -> str:
    return hashlib.sha256(line).hexdigest()[:32]


def _vault_of(passphrase: str, salt: bytes) -> Vault:
    """A Chinese input method may type full-width letters and digits."""
    typed = normalize("NFKC", passphrase).encode(errors="surrogatepass")
    return Vault(hashlib.scrypt(typed, salt=salt, n=1 << 14, r=8, p=5, dklen=32))
