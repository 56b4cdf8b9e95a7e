"""The four transaction machines: RFC 3261 section 17, as corrected by RFC 6026.

A row is (state, input): (next state, what to do). A letter is an input when that timer fires, and
an action that starts it. A pair with no row is ignored, which over UDP is how most repeats end.
"""

from dataclasses import dataclass
from enum import StrEnum, auto

from epdt.sip.timers import Letter


class State(StrEnum):
    NEW = auto()
    CALLING = auto()
    TRYING = auto()
    PROCEEDING = auto()
    ACCEPTED = auto()
    COMPLETED = auto()
    CONFIRMED = auto()
    TERMINATED = auto()


class Input(StrEnum):
    REQUEST = auto()
    ACK = auto()
    PROVISIONAL = auto()
    SUCCESS = auto()
    FAILURE = auto()
    ABANDON = auto()  # the caller no longer wants an answer (section 9.1)


class Action(StrEnum):
    SEND = auto()  # the request, or the latest response
    SEND_ACK = auto()
    PASS_UP = auto()
    TIME_OUT = auto()
    STOP_REPEATING = auto()
    STOP_TIMERS = auto()
    REPEAT_SLOWLY = auto()


Steps = tuple[Action | Letter, ...]
Table = dict[tuple[State, Input | Letter], tuple[State, Steps]]

NEW, CALLING, TRYING, PROCEEDING, ACCEPTED, COMPLETED, CONFIRMED, TERMINATED = State
REQUEST, ACK, PROVISIONAL, SUCCESS, FAILURE, ABANDON = Input
SEND, SEND_ACK, PASS_UP, TIME_OUT, STOP_REPEATING, STOP_TIMERS, REPEAT_SLOWLY = Action
A, B, D, E, F, G, H, I, J, K, L, M = Letter  # noqa: E741

INVITE_CLIENT: Table = {
    (NEW, REQUEST): (CALLING, (SEND, A, B)),
    (CALLING, A): (CALLING, (SEND, A)),
    (CALLING, B): (TERMINATED, (TIME_OUT,)),
    (CALLING, ABANDON): (CALLING, (STOP_REPEATING,)),
    (CALLING, PROVISIONAL): (PROCEEDING, (STOP_TIMERS, PASS_UP)),
    (CALLING, SUCCESS): (ACCEPTED, (STOP_TIMERS, M, PASS_UP)),
    (CALLING, FAILURE): (COMPLETED, (STOP_TIMERS, SEND_ACK, D, PASS_UP)),
    (PROCEEDING, ABANDON): (PROCEEDING, (B,)),
    (PROCEEDING, B): (TERMINATED, (TIME_OUT,)),
    (PROCEEDING, PROVISIONAL): (PROCEEDING, (PASS_UP,)),
    (PROCEEDING, SUCCESS): (ACCEPTED, (M, PASS_UP)),
    (PROCEEDING, FAILURE): (COMPLETED, (SEND_ACK, D, PASS_UP)),
    (ACCEPTED, SUCCESS): (ACCEPTED, (PASS_UP,)),
    (ACCEPTED, M): (TERMINATED, ()),
    (COMPLETED, FAILURE): (COMPLETED, (SEND_ACK,)),
    (COMPLETED, D): (TERMINATED, ()),
}

NON_INVITE_CLIENT: Table = {
    (NEW, REQUEST): (TRYING, (SEND, E, F)),
    (TRYING, E): (TRYING, (SEND, E)),
    (TRYING, F): (TERMINATED, (TIME_OUT,)),
    (TRYING, PROVISIONAL): (PROCEEDING, (REPEAT_SLOWLY, PASS_UP)),
    (TRYING, SUCCESS): (COMPLETED, (STOP_TIMERS, K, PASS_UP)),
    (TRYING, FAILURE): (COMPLETED, (STOP_TIMERS, K, PASS_UP)),
    (PROCEEDING, E): (PROCEEDING, (SEND, E)),
    (PROCEEDING, F): (TERMINATED, (TIME_OUT,)),
    (PROCEEDING, PROVISIONAL): (PROCEEDING, (PASS_UP,)),
    (PROCEEDING, SUCCESS): (COMPLETED, (STOP_TIMERS, K, PASS_UP)),
    (PROCEEDING, FAILURE): (COMPLETED, (STOP_TIMERS, K, PASS_UP)),
    (COMPLETED, K): (TERMINATED, ()),  # completed.py does this for all at once
}

INVITE_SERVER: Table = {
    (NEW, REQUEST): (PROCEEDING, ()),
    (PROCEEDING, REQUEST): (PROCEEDING, (SEND,)),
    (PROCEEDING, PROVISIONAL): (PROCEEDING, (SEND,)),
    (PROCEEDING, SUCCESS): (ACCEPTED, (SEND, L)),
    (PROCEEDING, FAILURE): (COMPLETED, (SEND, G, H)),
    (ACCEPTED, SUCCESS): (ACCEPTED, (SEND,)),
    (ACCEPTED, ACK): (ACCEPTED, (PASS_UP,)),
    (ACCEPTED, L): (TERMINATED, ()),
    (COMPLETED, REQUEST): (COMPLETED, (SEND,)),
    (COMPLETED, G): (COMPLETED, (SEND, G)),
    (COMPLETED, H): (TERMINATED, ()),
    (COMPLETED, ACK): (CONFIRMED, (STOP_TIMERS, I)),
    (CONFIRMED, I): (TERMINATED, ()),
}

NON_INVITE_SERVER: Table = {
    (NEW, REQUEST): (TRYING, ()),
    (TRYING, PROVISIONAL): (PROCEEDING, (SEND,)),
    (TRYING, SUCCESS): (COMPLETED, (SEND, J)),
    (TRYING, FAILURE): (COMPLETED, (SEND, J)),
    (PROCEEDING, REQUEST): (PROCEEDING, (SEND,)),
    (PROCEEDING, PROVISIONAL): (PROCEEDING, (SEND,)),
    (PROCEEDING, SUCCESS): (COMPLETED, (SEND, J)),
    (PROCEEDING, FAILURE): (COMPLETED, (SEND, J)),
    (COMPLETED, REQUEST): (COMPLETED, (SEND,)),
    (COMPLETED, J): (TERMINATED, ()),  # completed.py does these two for all at once
}


@dataclass(slots=True)
class Machine:
    table: Table
    state: State = NEW

    def feed(self, event: Input | Letter) -> Steps:
        self.state, steps = self.table.get((self.state, event), (self.state, ()))
        return steps


def class_of(status: int) -> Input:
    return PROVISIONAL if status < 200 else SUCCESS if status < 300 else FAILURE
