"""Digest challenges and credentials (RFC 3261 section 22, RFC 8760), with MD5 or SHA-256."""

from __future__ import annotations

import hashlib
import hmac
import re
from dataclasses import dataclass, replace
from typing import NamedTuple

from epdt.wire.errors import Malformed, shown
from epdt.wire.fields import Params, parse_params, quoted

# A parameter as nearly every peer writes it.
_USUAL = re.compile(r' *+([a-z]++)=(?:"([^"\\]*+)"|([\w.-]++))(?:,|\Z)', re.A)
_ALL_USUAL = re.compile(f"(?:{_USUAL.pattern})+", re.A)
_COUNT = re.compile(r"[0-9a-fA-F]{1,8}")
_FIELDS = ("response", "qop", "nc", "cnonce", "opaque")

MD5, SHA_256 = "MD5", "SHA-256"
_HASHES = {MD5: hashlib.md5, SHA_256: hashlib.sha256}


def _md5(text: str) -> str:
    return hashlib.md5(text.encode("utf-8", "surrogateescape")).hexdigest()


def _sha_256(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "surrogateescape")).hexdigest()


def algorithm_of(response: str) -> str:
    """Each has a length of its own."""
    return SHA_256 if len(response) == 64 else MD5


class Proof(NamedTuple):
    """All that the keeper of a password needs to check a response."""

    realm: str
    signed: str  # what is hashed after the password's own hash
    response: str
    algorithm: str = MD5

    def expected(self, user: str, password: str) -> str:
        hashed = _md5 if self.algorithm == MD5 else _sha_256
        return hashed(f"{hashed(f'{user}:{self.realm}:{password}')}:{self.signed}")

    def holds(self, user: str, password: str | None) -> bool:
        given = self.response.lower().encode(errors="replace")
        return password is not None and hmac.compare_digest(
            self.expected(user, password).encode(), given
        )


def is_digest(value: str) -> bool:
    return value[:6].lower() == "digest"


def _params(value: str) -> Params:
    if not is_digest(value):
        raise Malformed("the authentication scheme is not Digest")
    params: Params
    if _ALL_USUAL.fullmatch(value, 6):
        params = {name: text or word for name, text, word in _USUAL.findall(value, 6)}
    else:
        params = parse_params(value[6:], ",")
    return params


def _algorithm(params: Params) -> str:
    if (algorithm := (params.get("algorithm") or "").strip().upper() or MD5) not in _HASHES:
        raise Malformed(f"digest algorithm {shown(algorithm)} is not MD5 or SHA-256")
    return algorithm


def _word(params: Params, name: str) -> str:
    """The standard prints spaces inside the quotes."""
    return (params.get(name) or "").strip()


@dataclass(slots=True)
class Challenge:
    realm: str
    nonce: str
    qop: str = "auth"
    opaque: str = ""
    stale: bool = False
    algorithm: str = MD5

    @classmethod
    def parse(cls, value: str) -> Challenge:
        params = _params(value)
        realm, nonce, qop, opaque = (_word(params, n) for n in ("realm", "nonce", "qop", "opaque"))
        stale = _word(params, "stale").lower() == "true"
        return cls(realm, nonce, qop, opaque, stale, _algorithm(params))

    def __str__(self) -> str:
        text = f"Digest realm={quoted(self.realm)}, nonce={quoted(self.nonce)}"
        text += f", algorithm={self.algorithm}"
        text += f", qop={quoted(self.qop)}" if self.qop else ""
        text += f", opaque={quoted(self.opaque)}" if self.opaque else ""
        return text + (", stale=true" if self.stale else "")

    def answer(self, user: str, password: str, method: str, uri: str, cnonce: str) -> Credentials:
        offered = "auth" in self.qop.replace(",", " ").split()
        qop, nc, cnonce = ("auth", "00000001", cnonce) if offered else ("", "", "")
        blank = Credentials(user, self.realm, self.nonce, uri, "", qop, nc, cnonce, self.opaque)
        blank.algorithm = self.algorithm
        return replace(blank, response=blank.expected(password, method))


@dataclass(slots=True)
class Credentials:
    username: str
    realm: str
    nonce: str
    uri: str  # exactly as received, since the client hashed it so
    response: str
    qop: str = ""
    nc: str = ""
    cnonce: str = ""
    opaque: str = ""
    algorithm: str = MD5

    @classmethod
    def parse(cls, value: str, default_realm: str = "") -> Credentials:
        """The example in 9.1.3.2.1 leaves the realm out."""
        params = _params(value)
        credentials = cls(
            _word(params, "username"),
            _word(params, "realm") or default_realm,
            _word(params, "nonce"),
            params.get("uri") or "",
            *[(params.get(name) or "").strip() for name in _FIELDS],
        )
        credentials.algorithm = _algorithm(params)
        if credentials.qop not in ("", "auth", "auth-int"):
            raise Malformed(f"digest qop {shown(credentials.qop)} is not auth or auth-int")
        return credentials

    @property
    def count(self) -> int:
        """Which use of the nonce this is. Without qop the count is not hashed, so it is 1."""
        if not self.qop:
            return 1
        if not _COUNT.fullmatch(self.nc):
            raise Malformed(f"digest nc {shown(self.nc)} is not up to 8 hex digits")
        return int(self.nc, 16)

    def proof(self, method: str, body: bytes = b"") -> Proof:
        hashed = _md5 if self.algorithm == MD5 else _sha_256
        request = hashed(f"{method}:{self.uri}")
        if self.qop == "auth-int":
            request = hashed(f"{method}:{self.uri}:{_HASHES[self.algorithm](body).hexdigest()}")
        counted = f"{self.nc}:{self.cnonce}:{self.qop}:" if self.qop else ""
        return Proof(self.realm, f"{self.nonce}:{counted}{request}", self.response, self.algorithm)

    def expected(self, password: str, method: str, body: bytes = b"") -> str:
        return self.proof(method, body).expected(self.username, password)

    def proves(self, password: str, method: str, body: bytes = b"") -> bool:
        return self.proof(method, body).holds(self.username, password)

    def __str__(self) -> str:
        names = ("username", "realm", "nonce", "uri", "response", "cnonce", "opaque")
        pairs = [f"{name}={quoted(value)}" for name in names if (value := getattr(self, name))]
        pairs += [f"qop={self.qop}", f"nc={self.nc}"] if self.qop else []
        pairs += [f"algorithm={self.algorithm}"] if self.algorithm != MD5 else []
        return "Digest " + ", ".join(pairs)
