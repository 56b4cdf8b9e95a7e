"""The plumbing round the transaction machines: their timers, their flow and their user."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Protocol

from epdt.net.timer import Timer
from epdt.sip import machines
from epdt.sip.flow import Flow, token
from epdt.sip.machines import (
    PASS_UP,
    PROCEEDING,
    REPEAT_SLOWLY,
    SEND,
    STOP_REPEATING,
    STOP_TIMERS,
    TERMINATED,
    TRYING,
    Action,
    Input,
    J,
    K,
    Machine,
    State,
    Table,
    class_of,
)
from epdt.sip.responses import explanation, response_to
from epdt.sip.timers import REPEATING, Letter
from epdt.wire.causes import Refusal
from epdt.wire.sip import Header, Request, Response

OnResponse = Callable[[Response], None]

_MANY_REPEATS = 16  # enough that the back-off has reached T2


class Keeper(Protocol):
    def forget(self, key: Hashable) -> None: ...

    def complete(self, key: Hashable, response: Response | None, seconds: float) -> None:
        """Take over a non-INVITE transaction for the time of its Timer J or K."""


class _Transaction:
    def __init__(
        self, table: Table, request: Request, flow: Flow, key: Hashable, keeper: Keeper
    ) -> None:
        self.request = request
        self.flow = flow
        self._machine = Machine(table)
        self._key = key
        self._keeper = keeper
        self._timers: dict[bool, Timer] = {}  # at most one that repeats, and one that ends
        self._repeats = 0
        self._response: Response | None = None  # the latest that we sent

    @property
    def state(self) -> State:
        return self._machine.state

    def close(self) -> None:
        self._machine.state = TERMINATED
        self._stop_timers()
        self._keeper.forget(self._key)

    def _feed(self, event: Input | Letter) -> bool:
        """Returns whether the machine says to pass the input up."""
        steps = self._machine.feed(event)
        if self._machine.state is TERMINATED:
            self.close()
        for step in steps:
            if step is SEND:
                self._send()
            elif isinstance(step, Letter):
                self._start(step)
            elif step is STOP_TIMERS:
                self._stop_timers()
            elif step is STOP_REPEATING:
                self._stop(repeating=True)
            elif step is REPEAT_SLOWLY:
                self._repeats = _MANY_REPEATS
            elif step is not PASS_UP:
                self._do(step)
        return PASS_UP in steps

    def _send(self) -> None:
        raise NotImplementedError

    def _do(self, action: Action) -> None:
        raise NotImplementedError

    def _start(self, letter: Letter) -> None:
        seconds = self.flow.timers.seconds(letter, self._repeats)
        if letter is J or letter is K:
            self._keeper.complete(self._key, self._response, seconds or 0.0)
            return
        repeating = letter in REPEATING
        self._stop(repeating)
        self._repeats += repeating
        if seconds is not None:
            self._timers[repeating] = timer = Timer(partial(self._fired, letter))
            timer.start(seconds)

    def _fired(self, letter: Letter) -> None:
        self._feed(letter)

    def _stop(self, repeating: bool) -> None:
        if timer := self._timers.pop(repeating, None):
            timer.stop()

    def _stop_timers(self) -> None:
        while self._timers:
            self._timers.popitem()[1].stop()


class ClientTransaction(_Transaction):
    """Its user hears of each response, and of a time-out as a 408 (RFC 3261 8.1.3.1)."""

    def __init__(
        self, request: Request, flow: Flow, on_response: OnResponse, key: Hashable, keeper: Keeper
    ) -> None:
        inviting = request.method == "INVITE"
        table = machines.INVITE_CLIENT if inviting else machines.NON_INVITE_CLIENT
        super().__init__(table, request, flow, key, keeper)
        self._on_response = on_response
        self._latest_to = request.require("To")

    def start(self) -> None:
        self._feed(Input.REQUEST)

    def receive(self, response: Response) -> None:
        self._latest_to = response.require("To")
        if self._feed(class_of(response.status)):
            self._on_response(response)

    def abandon(self) -> None:
        self._feed(Input.ABANDON)

    def companion(self, method: str, to: str, *headers: Header) -> Request:
        """The CANCEL, or the ACK of a failure: a request on the INVITE's own branch."""
        invite = self.request
        same = [(name, line) for name in ("Via", "Route", "From") for line in invite.lines(name)]
        own = [("To", to), ("Call-ID", invite.call_id), ("CSeq", f"{invite.cseq.number} {method}")]
        return Request(method, invite.target, [*same, *own, ("Max-Forwards", "70"), *headers])

    def _send(self) -> None:
        self.flow.send(self.request)

    def _do(self, action: Action) -> None:
        if action is Action.SEND_ACK:
            self.flow.send(self.companion("ACK", self._latest_to))
        elif action is Action.TIME_OUT:
            self._on_response(Response(408, reason="no answer"))


class ServerTransaction(_Transaction):
    def __init__(self, request: Request, flow: Flow, key: Hashable, keeper: Keeper) -> None:
        invited = request.method == "INVITE"
        table = machines.INVITE_SERVER if invited else machines.NON_INVITE_SERVER
        super().__init__(table, request, flow, key, keeper)
        self.tag = request.to.tag or token()
        self.on_cancel: Callable[[], None] | None = None
        self._machine.feed(Input.REQUEST)

    @property
    def pending(self) -> bool:
        return self._machine.state in (TRYING, PROCEEDING)

    def receive(self, request: Request) -> bool:
        """A repeat or an ACK. Returns whether it is for the dialog."""
        return self._feed(Input.ACK if request.method == "ACK" else Input.REQUEST)

    def respond(self, status: int, *headers: Header, body: bytes = b"") -> None:
        """Too late a response, say after a CANCEL, is dropped."""
        if self.pending:
            source = self.flow.remote
            self._response = response_to(self.request, source, status, self.tag, headers, body)
            self._feed(class_of(status))

    def respond_and_forget(self, status: int, *headers: Header) -> None:
        """Answer without keeping state (RFC 3261 8.2.7), so that strangers cost no memory."""
        if self._response:  # after a provisional response, the peer no longer repeats itself
            self.respond(status, *headers)
        elif self.pending:
            self.flow.send(response_to(self.request, self.flow.remote, status, self.tag, headers))
            self.close()

    def refuse(self, refusal: Refusal, *, forget: bool = False) -> None:
        respond = self.respond_and_forget if forget else self.respond
        respond(refusal.status, *explanation(self.request, refusal))

    def repeat_success(self) -> None:
        self._feed(Input.SUCCESS)

    def _send(self) -> None:
        if self._response:
            self.flow.send(self._response)
