"""A SIP socket that hundreds of terminals share."""

import re
from collections import deque
from collections.abc import Callable
from functools import partial

from epdt.net.ports import Address, Network, written
from epdt.net.spare_time import SpareTime
from epdt.net.timer import Timer, now
from epdt.ue.connection import SipSocket

_HEARTBEAT = (
    "OPTIONS sip:{center} SIP/2.0\r\n"
    "Via: SIP/2.0/UDP {local};branch=z9hG4bKbeat%(serial)d;rport\r\n"
    "From: <sip:%(number)s@{center}>;tag=%(serial)d\r\n"
    "To: <sip:%(number)s@{center}>\r\n"
    "Call-ID: beat%(serial)d@load\r\n"
    "CSeq: 1 OPTIONS\r\n"
    "Max-Forwards: 70\r\n"
    "Contact: <sip:%(number)s@{local}>\r\n"
    "Ptt-Extension: pttHeartBeat%(imsi)s\r\n"
    "Content-Length: 0\r\n\r\n"
)
_ANSWERS_PER_TURN = 8
_ANSWER = re.compile(rb"SIP/2\.0 (\d{3}).*?beat(\d+)@load", re.S)


class Invitations:
    """INVITEs and BYEs wait here, with their times of arrival, and are answered a few to a turn.

    Answering is slow, and a thousand may come at once. The rest must still be read on time.
    """

    def __init__(self) -> None:
        self._waiting: deque[Callable[[], None]] = deque()
        self._timer = Timer(self._answer_some)
        self._spare_time = SpareTime()

    def put(self, answer: Callable[[], None]) -> None:
        self._waiting.append(answer)
        if not self._timer.running:
            self._timer.start(0)

    def put_goodbye(self, answer: Callable[[], None]) -> None:
        """Nothing is timed by it. It still takes its turn, so it never overtakes an INVITE."""
        self._spare_time.put(partial(self.put, answer))

    def close(self) -> None:
        self._spare_time.close()
        self._timer.stop()

    def _answer_some(self) -> None:
        if len(self._waiting) > _ANSWERS_PER_TURN:
            self._timer.start(0)
        for _ in range(min(len(self._waiting), _ANSWERS_PER_TURN)):
            self._waiting.popleft()()


class SharedSocket(SipSocket):
    def __init__(
        self,
        network: Network,
        center: Address,
        invitations: Invitations,
        heartbeat_answered: Callable[[int, int], None],
    ) -> None:
        super().__init__(network, center)
        self._invitations = invitations
        self._heartbeat_answered = heartbeat_answered
        self._heartbeat = _HEARTBEAT.format(center=written(center), local=self.local)

    def send_heartbeat(self, number: str, imsi: str | None, serial: int) -> None:
        """From a template: at a thousand a second, a transaction for each would be felt."""
        fields = {"number": number, "serial": serial, "imsi": f";IMSI={imsi}" if imsi else ""}
        self._port.send((self._heartbeat % fields).encode(), self.remote)

    def _receive(self, data: bytes, source: Address) -> None:
        if data.startswith((b"INVITE ", b"BYE ")):
            answer_it, queue = partial(self._take, data, source, now()), self._invitations
            (queue.put_goodbye if data.startswith(b"BYE ") else queue.put)(answer_it)
        elif b"@load" in data and (answer := _ANSWER.match(data)):
            self._heartbeat_answered(int(answer[2]), int(answer[1]))
        else:
            super()._receive(data, source)
