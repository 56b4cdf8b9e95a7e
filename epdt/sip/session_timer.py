"""Session timers (RFC 4028). We never ask for one, and do whichever part a phone leaves to us."""

from collections.abc import Callable

from epdt.net.timer import Timer
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import integer
from epdt.wire.fields import parse_params
from epdt.wire.sip import Header, Request

MIN_SECONDS = 90


class SessionTimer:
    def __init__(
        self, refresh: Callable[[list[Header]], None], expired: Callable[[], None]
    ) -> None:
        self._seconds = 0
        self._refresh = Timer(lambda: refresh(self._refreshing()))
        self._expiry = Timer(expired)

    @staticmethod
    def check(request: Request) -> None:
        if 0 < _interval(request)[0] < MIN_SECONDS:
            least = ("Min-SE", str(MIN_SECONDS))
            raise Refusal(
                422, Cause.INVALID_MANDATORY_ELEMENT, "Session-Expires is too short", least
            )

    def agree(self, request: Request) -> list[Header]:
        """The headers for the 200 of an INVITE or an UPDATE, each of which sets the timer anew."""
        self._seconds, refresher = _interval(request)
        self._refresh.stop()
        self._expiry.stop()
        if not self._seconds:
            return []
        understood = "timer" in (*request.values("Supported"), *request.values("Require"))
        ours = refresher == "uas" or not understood
        if ours:
            self._refresh.start(self._seconds / 2)
        else:
            self._expiry.start(self._seconds - min(32, self._seconds / 3))
        agreed = ("Session-Expires", f"{self._seconds};refresher={'uas' if ours else 'uac'}")
        return [agreed, ("Require", "timer")] if understood else [agreed]

    def close(self) -> None:
        self._refresh.close()
        self._expiry.close()

    def _refreshing(self) -> list[Header]:
        self._refresh.start(self._seconds / 2)
        return [("Supported", "timer"), ("Session-Expires", f"{self._seconds};refresher=uac")]


def _interval(request: Request) -> tuple[int, str]:
    seconds, _, params = (request.get("Session-Expires") or "0").partition(";")
    refresher = parse_params(params).get("refresher") or ""
    return integer(seconds.strip(), "Session-Expires", 2**32), refresher.lower()
