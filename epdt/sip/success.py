"""A 2xx to an INVITE, which is sent again until its ACK comes (RFC 3261 13.3.1.4)."""

from collections.abc import Callable

from epdt.net.timer import Timer
from epdt.sip.transactions import ServerTransaction
from epdt.wire.sip import Request

OnAck = Callable[[Request], None]


class Success:
    def __init__(
        self, transaction: ServerTransaction, gave_up: Callable[[], None], on_ack: OnAck | None
    ) -> None:
        self.on_ack = on_ack
        self.cseq = transaction.request.cseq.number
        self.transaction = transaction
        self._timers = transaction.flow.timers
        self._repeats = 0
        self._timer = Timer(self._repeat)
        self._timer.start(self._timers.t1)
        self._patience = Timer(gave_up)
        self._patience.start(self._timers.timeout)

    def stop(self) -> None:
        self._timer.close()
        self._patience.close()

    def _repeat(self) -> None:
        self.transaction.repeat_success()
        self._repeats += 1
        self._timer.start(self._timers.backoff(self._repeats))
