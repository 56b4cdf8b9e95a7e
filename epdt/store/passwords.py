"""Operators' passwords. Hashing and checking take a fifth of a second, so not on the loop."""

import hashlib
import hmac
import os
from base64 import b32encode
from unicodedata import normalize

from epdt.wire.errors import Malformed

MIN_LENGTH, MAX_LENGTH = 8, 128
SEED = "first-passwords"  # its name among the store's secrets

_COST = (1 << 14, 8, 5)  # scrypt's N, r and p. The work is in p, so that it needs only 16 MB.
_FIRST = "first$"


def hashed(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise Malformed(f"a password has {MIN_LENGTH} to {MAX_LENGTH} characters")
    salt = os.urandom(16)
    fields = ("scrypt", *_COST, salt.hex(), _scrypt(password, salt, *_COST).hex())
    return "$".join(map(str, fields))


def new_first() -> str:
    """Stands in place of a hash, for a password that can be worked out again from the seed."""
    return _FIRST + os.urandom(16).hex()


def is_first(stored: str) -> bool:
    return stored.startswith(_FIRST)


def first_password(stored: str, seed: str) -> str:
    return b32encode(hmac.digest(seed.encode(), stored.encode(), "sha256")[:10]).decode().lower()


def matches(password: str, stored: str | None, seed: str) -> bool:
    """It takes as long for an operator that does not exist."""
    if stored is None or is_first(stored):
        _scrypt(password, b"", *_COST)
        return stored is not None and hmac.compare_digest(
            _bytes(password), first_password(stored, seed).encode()
        )
    _, n, r, p, salt, expected = stored.split("$")
    given = _scrypt(password, bytes.fromhex(salt), int(n), int(r), int(p))
    return hmac.compare_digest(given.hex(), expected)


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> bytes:
    return hashlib.scrypt(_bytes(password), salt=salt, n=n, r=r, p=p, dklen=32)


def _bytes(password: str) -> bytes:
    """A Chinese input method may type full-width letters and digits."""
    return normalize("NFKC", password).encode(errors="surrogatepass")
