"""The limit on a whole call's length (GA/T 1056 5.2.1.18). That on a burst is the floor's T2."""

from epdt.net.timer import Timer
from epdt.node.calls.running_call import RunningCall
from epdt.wire.causes import Cause
from epdt.wire.priority import CallPriority


def limit_length(call: RunningCall, seconds: float | None) -> None:
    """For a call that has just opened. Only the node that runs it ends it, and no emergency."""
    if seconds is None:
        return

    def run_out() -> None:
        if call.home:  # which may yet be lost
            timer.start(seconds)
        elif call.terms.priority is not CallPriority.EMERGENCY:
            call.log.info("call too long", limit=seconds)
            call.end(Cause.TIMER_EXPIRED)

    timer = Timer(run_out)
    timer.start(seconds)
    call.at_end[timer] = timer.close
