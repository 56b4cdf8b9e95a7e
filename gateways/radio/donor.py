"""A donor radio, as the bridge sees it. Each radio gateway has a driver of this shape.

The donor sits on one talkgroup or channel, which its own settings name. Radios are known by their
IDs on the air, and the bridge turns those into numbers. No method blocks or raises. A driver may
call its listener from inside any of them.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from epdt.wire.causes import Refusal

OnResult = Callable[[Refusal | None], None]  # None for success
Body = str | int  # a text, or a status code


class Place(NamedTuple):
    longitude: float
    latitude: float
    speed: int = 0  # m/s
    direction: int = 0  # degrees, clockwise from north
    time: float | None = None  # of the fix, since 1970; None for now


class Listener(Protocol):
    """The bridge, as a driver sees it. Saying the same thing twice does no harm."""

    def radio_up(self) -> None:
        """The donor answers, is set up, and is not transmitting."""

    def radio_down(self, why: str) -> None:
        """Unplugged, silent, killed or out of service. Any reception or transmission is over."""

    def fault(self, kind: str, why: str) -> None:
        """Something to count and log. `kind` is a metric's label, such as "noise" or "busy"."""

    def transmitter_up(self) -> None:
        """After `key_up`: voice may now be played."""

    def transmitter_down(self, why: str) -> None:
        """`key_up` has failed, or the donor has stopped by itself. Not said after `key_down`."""

    def reception_began(self, caller: int | None, *, emergency: bool = False) -> None:
        """None on an analogue channel. Another caller's reception ends the one before."""

    def reception_ended(self) -> None: ...

    def message_received(self, sender: int, body: Body, *, to_group: bool = False) -> None:
        """`to_group` if it is known to have been sent to the talkgroup, and not to the donor."""

    def position_received(self, sender: int | None, place: Place) -> None:
        """None for the donor's own."""

    def alarm_received(self, sender: int) -> None: ...


class Donor(Protocol):
    def start(self, listener: Listener) -> None:
        """Open the port. The donor counts as down until it says `radio_up`."""

    def key_up(self, *, emergency: bool = False) -> None:
        """Transmit on the talkgroup. If no answer comes in time, the bridge calls `key_down`."""

    def key_down(self) -> None:
        """Stop, or give up a `key_up`. The driver insists until the donor has confirmed it."""

    def send(self, to: int | None, body: Body, then: OnResult) -> None:
        """To a radio, or to the talkgroup for None. Calls back once, with the delivery result."""

    def facts(self) -> Mapping[str, object]:
        """What the API shows of the donor, such as its version and its signal. Values are JSON."""

    def close(self) -> None:
        """Write what unkeys the transmitter, close the port and stop every timer."""
