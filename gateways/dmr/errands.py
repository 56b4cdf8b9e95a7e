"""Texts (7.7) and remote functions (7.9). Each needs the air, and waits its turn for it.

Their reports name no radio, so only one is under way at a time.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from epdt.net.timer import Timer, now
from epdt.wire.causes import Cause, Refusal
from gateways.dmr.commands import Event, Result
from gateways.dmr.link import Link
from gateways.dmr.messages import Answer, Request
from gateways.radio.donor import OnResult

MAX_ERRANDS = 32
# Together they stay inside the 12 s for which the switch waits for a message's result.
WAIT_SECONDS = 5.0  # for the air to be free
REPORT_SECONDS = 6.0
GROUP_WAIT_SECONDS = 150.0  # its sender has had an answer, so it must outlast a long burst
_RETRY_SECONDS = 0.25
_FAILURES = (Event.TEXT_UNDELIVERED, Event.REMOTE_FAILED)


@dataclass(frozen=True, slots=True, eq=False)
class _Errand:
    request: Request
    success: Event | None  # None if the module's answer is all that there will be
    then: OnResult
    start_by: float


class Errands:
    def __init__(
        self, link: Link, air_is_free: Callable[[], bool], fault: Callable[[str, str], None]
    ) -> None:
        self._link = link
        self._air_is_free = air_is_free
        self._fault = fault
        self._waiting: deque[_Errand] = deque()
        self._current: _Errand | None = None
        self._retry = Timer(self._start_next)
        self._patience = Timer(self._unreported)

    @property
    def under_way(self) -> bool:
        return self._current is not None

    def add(self, request: Request, success: Event | None, then: OnResult) -> None:
        if len(self._waiting) >= MAX_ERRANDS:
            then(Refusal(503, Cause.CONGESTION, f"{MAX_ERRANDS} are waiting for the air already"))
            return
        wait = GROUP_WAIT_SECONDS if request.values.get("text_type") == "group" else WAIT_SECONDS
        self._waiting.append(_Errand(request, success, then, now() + wait))
        self._start_next()

    def reported(self, event: Event) -> None:
        errand = self._current
        if errand and errand.success and event.value[0] is errand.request.command:
            if event is errand.success:
                self._finish(None)
            elif event in _FAILURES:
                why = f"radio {errand.request.values['id']} does not answer"
                self._finish(Refusal(480, Cause.CALLEE_NOT_ANSWERING, why))

    def abandon(self, refusal: Refusal) -> None:
        errands = [*filter(None, [self._current]), *self._waiting]
        self._current = None
        self._waiting.clear()
        self._retry.stop()
        self._patience.stop()
        for errand in errands:
            errand.then(refusal)

    def _start_next(self) -> None:
        while late := next((it for it in self._waiting if it.start_by <= now()), None):
            self._waiting.remove(late)
            late.then(Refusal(486, Cause.USER_BUSY, "the channel has stayed busy"))
        if self._waiting and self._current is None and self._air_is_free():
            self._current = errand = self._waiting.popleft()
            self._patience.start(REPORT_SECONDS)
            self._link.ask(errand.request, partial(self._answered, errand))
        if self._waiting:
            self._retry.start(_RETRY_SECONDS)

    def _answered(self, errand: _Errand, answer: Answer | None) -> None:
        if errand is not self._current:
            return
        if answer is None:
            if errand.success is None:  # else its report may still come
                self._finish(Refusal(504, Cause.TIMER_EXPIRED, "the module has not answered"))
        elif answer.result is Result.BUSY:
            self._fault("busy", f"the module put off {errand.request.command.name}")
            self._patience.stop()
            self._current = None
            self._waiting.appendleft(errand)
            self._retry.start(_RETRY_SECONDS)
        elif answer.result is not Result.OK:
            why = f"the module answers {answer.result.name}"
            self._finish(Refusal(503, Cause.NETWORK_FAILURE, why))
        elif errand.success is None:
            self._finish(None)

    def _unreported(self) -> None:
        self._finish(Refusal(504, Cause.TIMER_EXPIRED, "the module has not told the result"))

    def _finish(self, refusal: Refusal | None) -> None:
        self._patience.stop()
        errand, self._current = self._current, None
        if errand:
            errand.then(refusal)
        self._start_next()
