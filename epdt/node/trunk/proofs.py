"""Digest registrations on their way to the security center.

One goes at once. Those that follow within a few ms share a request, which is what lets a province
register together.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple
from urllib.parse import quote, unquote

from epdt.net.timer import Timer
from epdt.node.trunk.presence import Presence
from epdt.sip.responses import refusal_in
from epdt.wire import psip, ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.digest import Proof, algorithm_of
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number
from epdt.wire.ptt import Extension
from epdt.wire.sip import Request, Response

PROOFS_TYPE = "application/x-epdt-proofs"

_GATHER_SECONDS = 0.01
_BODY_BYTES = 1100

# A refusal, or else whether the switch answered at all.
OnJudged = Callable[[Refusal | bool], None]


class ProofLine(NamedTuple):
    number: Number
    stays: bool  # registered
    proof: Proof

    def __str__(self) -> str:
        signed = quote(self.proof.signed, safe=":", errors="surrogateescape")
        return f"{'-+'[self.stays]}{psip.address(self.number)} {self.proof.response} {signed}\n"

    @classmethod
    def all_in(cls, request: Request) -> list[ProofLine]:
        realm, lines = Extension.of(request).require("Realm"), []
        for line in request.body.decode(errors="replace").splitlines():
            if len(words := line.split()) != 3:
                raise Malformed(f"{shown(line)} is not an address, a response and what it signs")
            signed = unquote(words[2], errors="surrogateescape")
            proof = Proof(realm, signed, words[1], algorithm_of(words[1]))
            lines.append(cls(psip.number_at(words[0][1:]), line[0] == "+", proof))
        return lines


def written_refusals(refusals: Mapping[int, Refusal]) -> bytes:
    return "\n".join(
        ptt.write(line=line, status=refusal.status, Cause=refusal.cause, why=refusal)
        for line, refusal in refusals.items()
    ).encode()


def _read_refusals(response: Response) -> dict[int, Refusal]:
    lines = map(Extension.parse, response.body.decode(errors="replace").splitlines())
    return {
        line.integer("line"): Refusal(
            max(400, line.integer("status", maximum=699)),
            line.cause(Cause.AUTHENTICATION_REFUSED),
            line.text("why") or "",
        )
        for line in lines
    }


class Proofs:
    def __init__(self, presence: Presence) -> None:
        self._presence = presence
        self._waiting: list[tuple[ProofLine, OnJudged]] = []
        self._body = ""
        self._gathering = Timer(self._send)

    def submit(self, line: ProofLine, then: OnJudged) -> None:
        text = str(line)
        if len(self._body) + len(text) > _BODY_BYTES:
            self._send()
        self._waiting.append((line, then))
        self._body += text
        if not self._gathering.running:
            self._send()

    def close(self) -> None:
        self._gathering.stop()

    def _send(self) -> None:
        if not self._waiting:
            return
        waiting, body = self._waiting, self._body.encode()
        self._waiting, self._body = [], ""
        self._gathering.start(_GATHER_SECONDS)

        def replied(response: Response | None) -> None:
            refusals = _read_refusals(response) if response and response.ok else {}
            whole = refusal_in(response) if response and not response.ok else None
            for index, (_, then) in enumerate(waiting):
                then(whole or refusals.get(index) or response is not None)

        numbers, realm = [line.number for line, _ in waiting], waiting[0][0].proof.realm
        kind = ("Content-Type", PROOFS_TYPE)
        self._presence.register_all(numbers, kind, body=body, then=replied, Realm=realm)
