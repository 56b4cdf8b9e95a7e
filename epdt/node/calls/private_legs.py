"""A private call's legs across a trunk. Each is for one user, and waits while that user rings."""

from epdt.media.trunk_voice import TrunkVoice
from epdt.node.calls.leg import Dial
from epdt.node.calls.running_call import RunningCall
from epdt.node.calls.trunk_legs import BranchLeg, HomeLeg
from epdt.node.trunk.link import Link
from epdt.sip.transactions import ServerTransaction
from epdt.wire.causes import Refusal
from epdt.wire.numbers import Number
from epdt.wire.sip import Response


class PrivateBranchLeg(BranchLeg):
    """At the switch. Both users may be behind one link."""

    def __init__(self, call: RunningCall, link: Link, voice: TrunkVoice, user: Number) -> None:
        super().__init__(call, link, voice)
        self.party = self._user = user

    def invite(self) -> None:
        self._convert()
        self._call.ring(self)
        self._invite(self._user, (self._codec,))

    def dialled(self, transaction: ServerTransaction, dial: Dial) -> None:
        transaction.respond(100)
        super().dialled(transaction, dial)

    def alert(self) -> None:
        if self._session:
            self._session.ring()

    def proceeding(self, response: Response) -> None:
        if response.status > 100:
            self._call.alert()

    def failed(self, refusal: Refusal) -> None:
        self._call.remove(self, refusal)


class PrivateHomeLeg(HomeLeg):
    """Away from the caller's switch. With the home lost, so is the other user: the call ends."""

    _invite_to_answer: ServerTransaction | None = None

    def dialled(self, transaction: ServerTransaction) -> None:
        transaction.respond(100)
        self._invited(transaction)
        self._invite_to_answer = transaction
        self._call.give_floor(self)

    def accept(self) -> None:
        """The user here has answered."""
        if transaction := self._invite_to_answer:
            self._invite_to_answer = None
            self._join(transaction, [])

    def alert(self) -> None:
        if self._session:
            self._session.ring()

    def refuse(self, refusal: Refusal) -> None:
        if self._session and self._invite_to_answer:
            self._session.refuse(refusal)

    def proceeding(self, response: Response) -> None:
        self._patience.stop()
        if response.status > 100:
            self._call.alert()

    def failed(self, refusal: Refusal) -> None:
        self._call.refuse(refusal)
