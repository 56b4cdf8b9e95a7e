"""Puts the group's voice on the air: key up, hold the voice until the donor is up, key down.

state     leaves on                                                           for
OFF       someone has the floor or has just had it, and the air is free       KEYING
KEYING    the donor is up                                                     ON
          a refusal, or key_up_timeout                                        RESTING
ON        all has been played, and the floor is idle or its holder is mute    OFF
          the donor has stopped                                               RESTING
          the call has become an emergency, which only a key-up can say       OFF
          max_transmission, counted for the present talker                    OFF
RESTING   a moment                                                            OFF
"""

from collections import deque
from collections.abc import Callable
from enum import StrEnum

from epdt.media.codecs.coder import Pcm, pieces
from epdt.net.timer import Timer, now
from gateways.radio.donor import Donor
from gateways.radio.line import FRAME_BYTES, FRAME_SECONDS, Line
from gateways.radio.settings import BridgeSettings

MAX_HELD_SECONDS = 5.0  # of voice that waits for the transmitter; the oldest goes first
_EARLY_SECONDS = 0.5  # by which voice may overtake the news of its talker
_HANG_SECONDS = 0.2  # for voice that trails the Idle, and for the sound card's own buffer
_REST_SECONDS = 0.3


class Keying(StrEnum):
    OFF = "off"
    KEYING = "keying"
    ON = "on"
    RESTING = "resting"


class Transmitter:
    def __init__(
        self,
        donor: Donor,
        line: Line,
        settings: BridgeSettings,
        silence: float,
        fault: Callable[[str, str], None],
    ) -> None:
        """After `silence` seconds with no voice it unkeys, lest the Idle has been lost."""
        self.state = Keying.OFF
        self._donor = donor
        self._line = line
        self._settings = settings
        self._silence = silence
        self._fault = fault
        self._held: deque[tuple[float, Pcm]] = deque(maxlen=round(MAX_HELD_SECONDS / FRAME_SECONDS))
        self._wanted = self._emergency = False
        self._blocked = True
        self._active_at = 0.0  # of the last sign of life: a new talker, or a frame played
        self._cut_at = 0.0
        self._owed_until: float | None = None  # for voice that is held when its talker is done
        self._next_frame = 0.0
        self._timer = Timer(self._expired)

    def floor_taken(self, *, emergency: bool) -> None:
        """By someone who is not on the air. Each new talker starts the watchdogs afresh."""
        self._write_off()
        if self.state is Keying.OFF and self._owed_until is None:
            while self._held and self._held[0][0] < now() - _EARLY_SECONDS:
                self._held.popleft()
        if emergency and not self._emergency:
            self._unkey(Keying.OFF)
        self._wanted, self._emergency, self._owed_until = True, emergency, None
        self._active_at, self._cut_at = now(), now() + self._settings.max_transmission
        self._key()

    def floor_idle(self) -> None:
        """What is held is still played, if the transmitter is to be had soon."""
        if self._wanted and self._held:
            self._owed_until = now() + MAX_HELD_SECONDS
        self._wanted = False

    def voice(self, pcm: Pcm) -> None:
        self._held.extend((now(), frame) for frame in pieces(pcm, FRAME_BYTES))
        self._key()

    def block(self, blocked: bool) -> None:
        """While the donor is down, or receives."""
        self._blocked = blocked
        if blocked:
            self._unkey(Keying.OFF)
        else:
            self._key()

    def drop_held(self) -> None:
        self._held.clear()
        self._owed_until = None

    def up(self) -> None:
        if self.state is Keying.KEYING:
            self.state = Keying.ON
            self._active_at = self._next_frame = now() + self._settings.lead_in
            self._timer.start(self._settings.lead_in)

    def down(self, why: str) -> None:
        if self.state in (Keying.KEYING, Keying.ON):
            self._fault("transmitter", why)
            self._unkey(Keying.RESTING)

    def close(self) -> None:
        self.block(True)
        self._timer.close()

    def _key(self) -> None:
        self._write_off()
        if self.state is Keying.OFF and (self._wanted or self._owed_until) and not self._blocked:
            self.state = Keying.KEYING
            self._timer.start(self._settings.key_up_timeout)
            self._donor.key_up(emergency=self._emergency)

    def _write_off(self) -> None:
        if self.state is Keying.OFF and self._owed_until and now() >= self._owed_until:
            self._fault("not_transmitted", "the air was not to be had for a burst, or for its end")
            self.drop_held()

    def _unkey(self, then: Keying) -> None:
        keyed, self.state = self.state in (Keying.KEYING, Keying.ON), then
        self._timer.stop()
        if then is Keying.RESTING:
            self._timer.start(_REST_SECONDS)
        if keyed:
            self._donor.key_down()

    def _expired(self) -> None:
        match self.state:
            case Keying.KEYING:
                self.down(f"not up after {self._settings.key_up_timeout:g} s")
            case Keying.RESTING:
                self.state = Keying.OFF
                self._key()
            case Keying.ON:
                self._play()

    def _play(self) -> None:
        time = now()
        if time >= self._cut_at:
            self._fault("too_long", f"cut off after {self._settings.max_transmission:g} s")
            self._wanted = False
            self.drop_held()
            self._unkey(Keying.OFF)
            return
        if self._held:
            self._active_at = time
            self._line.play(self._held.popleft()[1])
            if not self._held:
                self._owed_until = None
        elif time - self._active_at >= (self._silence if self._wanted else _HANG_SECONDS):
            self._unkey(Keying.OFF)
            return
        self._next_frame += FRAME_SECONDS
        self._timer.start(self._next_frame - time)
