"""Second-stage dialling (GA/T 1366 B.3.3.2.2): a dial tone, then keys up to `#`."""

from collections.abc import Callable

from epdt.net.timer import Timer
from epdt.wire.causes import Cause, Refusal
from epdt.wire.dialling import MAX_KEYS
from etoc_core.phones import tones
from etoc_core.phones.phone import Phone

FIRST_KEY_SECONDS = 15.0
NEXT_KEY_SECONDS = 5.0  # after which the keys so far are dialled


class SecondStage:
    def __init__(self, phone: Phone, dial: Callable[[str], None]) -> None:
        self._phone = phone
        self._dial = dial
        self._keys = ""
        self._patience = Timer(self._finish)
        self._patience.start(FIRST_KEY_SECONDS)
        phone.on_key = self._pressed
        phone.when_closed(self._patience.close)
        phone.line.accept()
        phone.sound(tones.DIAL)

    def _pressed(self, key: str) -> None:
        self._phone.sound(None)
        if key != "#":
            self._keys += key
        if key == "#" or len(self._keys) > MAX_KEYS:
            self._finish()
        else:
            self._patience.start(NEXT_KEY_SECONDS)

    def _finish(self) -> None:
        self._patience.close()
        self._phone.on_key = None
        if self._keys:
            self._dial(self._keys)
        else:
            self._phone.refuse(Refusal(484, Cause.TIMER_EXPIRED, "nothing was dialled"))
