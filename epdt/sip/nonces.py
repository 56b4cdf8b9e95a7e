"""Digest nonces that expire and cannot be replayed.

A nonce carries its own age and proof, so issuing one costs no memory. Only a nonce that has been
answered correctly is remembered, with its count, until it expires.
"""

import hashlib
import secrets
from collections import OrderedDict
from hmac import compare_digest

_STAMP_DIGITS = 10
_BODY_DIGITS = _STAMP_DIGITS + 8


class Nonces:
    def __init__(self, lifetime: float) -> None:
        self._lifetime = lifetime
        self._key = secrets.token_bytes(32)
        self._used: OrderedDict[str, tuple[int, float]] = OrderedDict()  # count, forget at

    def issue(self, user: str, now: float) -> str:
        expires = int((now + self._lifetime) * 10)
        body = f"{expires:0{_STAMP_DIGITS}x}{secrets.token_hex(4)}"
        return body + self._proof(body, user)

    def is_fresh(self, nonce: str, user: str, count: int, now: float) -> bool:
        body, proof = nonce[:_BODY_DIGITS], nonce[_BODY_DIGITS:]
        if not (nonce.isascii() and compare_digest(proof, self._proof(body, user))):
            return False
        alive = now * 10 < int(body[:_STAMP_DIGITS], 16)
        return alive and count > self._used.get(nonce, (-1, 0.0))[0]

    def spend(self, nonce: str, count: int, now: float) -> None:
        while self._used and next(iter(self._used.values()))[1] <= now:
            self._used.popitem(last=False)
        self._used[nonce] = (count, self._used.get(nonce, (0, now + self._lifetime))[1])

    def _proof(self, body: str, user: str) -> str:
        text = f"{body}:{user}".encode(errors="replace")
        return hashlib.blake2s(text, key=self._key, digest_size=11).hexdigest()
