"""Cuts a stream into commands and reports, however it is split.

One reader serves both directions, since a station that echoes sends commands too. A message's data
is never looked at as a line, even when the line before it is broken.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from epdt.wire.errors import Malformed, shown
from gateways.pei.wire import commands, reports, user_data
from gateways.pei.wire.commands import Command, Send
from gateways.pei.wire.parameters import Unknown
from gateways.pei.wire.reports import Received, Report

MAX_LINE = 1100  # bytes: 8.2.4 allows 511 characters, which may be Chinese

_LINE_ENDS, _DATA_ENDS = b"\r\n", user_data.CTRL_Z + user_data.ESC
_AFTER_NOISE = re.compile(r"(?<![ -~])(AT|OK$|ERROR$)|\+(C[A-Z]{2}|BER|IPR|Loc)")
_SEND = re.compile(r"A *T *\+ *CMGS *=(?! *\?)", re.I)
_RECEIVED = re.compile(r"CTSDSR(?:.*, *([0-9]{1,2}) *$)?", re.I)


@dataclass(frozen=True, slots=True)
class Commanded:
    """A command, told apart from the answer that reads the same setting."""

    command: Command


Item = Commanded | Report | Malformed


class Reader:
    def __init__(self) -> None:
        self._take: Callable[[int], None] = self._in_line
        self._held = bytearray()
        self._head: Send | Received | Malformed = Malformed()  # of the data being read
        self._wanted = 0  # bytes of data, in which a line end is only data
        self._after_cr = False
        self._found: list[Item] = []

    @property
    def waiting(self) -> bool:
        """Whether something has begun and not ended."""
        return bool(self._held) or self._take != self._in_line

    def feed(self, data: bytes) -> list[Item]:
        for byte in data:
            if self._after_cr:
                self._after_cr = False
                if byte == ord("\n"):
                    continue
            self._take(byte)
        return self._drain()

    def flush(self) -> list[Item]:
        """Take it that no more is coming, as at the end of a capture."""
        if self._take == self._in_line:
            self._end_line()
        if self._take == self._in_received:
            self._end_data()
        elif self._take == self._in_sent:
            self._found.append(Malformed(f"the data {shown(self._cut())} has no Ctrl-Z or ESC"))
        self._take = self._in_line
        return self._drain()

    def abandon(self) -> list[Item]:
        """Drop what has stopped halfway: half of a number would pass for another number."""
        if not self.waiting:
            return []
        self._take, self._after_cr = self._in_line, False
        return [Malformed(f"the line fell silent after {shown(self._cut())}")]

    def _in_line(self, byte: int) -> None:
        if byte in _LINE_ENDS:
            self._after_cr = byte == ord("\r")
            self._end_line()
        elif byte in _DATA_ENDS:
            if noise := self._cut():
                self._found.append(Unknown(f"{shown(noise)} is data outside a message"))
        else:
            self._hold(byte)

    def _in_received(self, byte: int) -> None:
        if byte in _LINE_ENDS and len(self._held) >= self._wanted:
            self._end_data()
        else:
            self._hold(byte)

    def _in_sent(self, byte: int) -> None:
        if byte not in _DATA_ENDS:
            self._hold(byte)
        elif isinstance(self._head, Send) and byte in user_data.ESC:
            self._found.append(Commanded(replace(self._head, data=self._cut(), cancelled=True)))
            self._take = self._in_line
        else:
            self._end_data()

    def _in_overflow(self, byte: int) -> None:
        if byte in _LINE_ENDS:
            self._take = self._in_line

    def _hold(self, byte: int) -> None:
        self._held.append(byte)
        if len(self._held) > MAX_LINE:
            self._found.append(Malformed(f"{shown(self._cut())} runs past {MAX_LINE} bytes"))
            self._take = self._in_overflow

    def _end_line(self) -> None:
        if not (line := self._cut().decode("latin-1").strip(" ")):
            return
        item = _parse(line)
        if isinstance(item, Unknown) and (start := _AFTER_NOISE.search(line)) and start.start():
            self._found.append(
                Unknown(f"{shown(line[: start.start()].encode('latin-1'))} is noise")
            )
            line = line[start.start() :]
            item = _parse(line)
        if isinstance(item, Commanded) and isinstance(item.command, Send):
            self._head, self._take = item.command, self._in_sent
        elif isinstance(item, Received):
            self._head, self._take, self._wanted = item, self._in_received, item.length
        elif isinstance(item, Malformed) and _SEND.match(line):
            self._head, self._take = item, self._in_sent
        elif isinstance(item, Malformed) and (broken := _RECEIVED.search(line)):
            self._head, self._take, self._wanted = item, self._in_received, int(broken[1] or 0)
        else:
            self._found.append(item)

    def _end_data(self) -> None:
        head, data = self._head, self._cut()
        self._take = self._in_line
        if isinstance(head, Malformed):
            self._found.append(head)
            return
        try:
            user_data.check_length(head.length, data)
        except Malformed as fault:
            self._found.append(Malformed(f"{head.NAME}: {fault}"))
        else:
            whole = replace(head, data=data)
            self._found.append(Commanded(whole) if isinstance(whole, Send) else whole)

    def _cut(self) -> bytes:
        held = bytes(self._held)
        self._held.clear()
        return held

    def _drain(self) -> list[Item]:
        found, self._found = self._found, []
        return found


def _parse(line: str) -> Item:
    try:
        return Commanded(commands.parse(line)) if line[:2].upper() == "AT" else reports.parse(line)
    except Malformed as fault:
        return fault.with_traceback(None)
