"""Session management (D.3.1): who may connect, one session for each line, and the handshake."""

from collections.abc import Iterable

from epdt.net.ports import Connection, written
from epdt.net.rate import Allowance
from epdt.net.timer import Timer, now
from epdt.node.kit import Kit
from epdt.wire.errors import Malformed
from gateways.lis.line import Line
from gateways.lis.wire import frames
from gateways.lis.wire.messages import (
    Handshake,
    HandshakeReply,
    Message,
    SessionRequest,
    SessionResponse,
)

MAX_CANDIDATES = 4  # connections from one line that have no session yet
MAX_UNSENT = 1 << 18  # bytes


class Sessions:
    def __init__(self, kit: Kit, lines: Iterable[Line]) -> None:
        self._kit = kit
        self._lines = {line.settings.address: (line, list[Session]()) for line in lines}
        self._warnings = Allowance(3, 1 / 60)

    def accept(self, connection: Connection) -> "Session | None":
        if connection.remote[0] not in self._lines:
            self._kit.metrics.dropped("unknown_line_address")
            if self._warnings.take(now()):
                source = written(connection.remote)
                self._kit.log.warning("connection from no line's address", source=source)
            return None
        line, connected = self._lines[connection.remote[0]]
        if line.up:
            line.fault("a second connection was refused, as the line has a session")
            return None
        if len(connected) == MAX_CANDIDATES:
            connected[0].end(f"{MAX_CANDIDATES} connections have asked for no session")
        connected.append(session := Session(line, connection, connected))
        return session

    def close(self) -> None:
        for _, connected in self._lines.values():
            for session in list(connected):
                session.close()


class Session:
    """A connection from a line's address. The first of them to ask becomes the line's session."""

    def __init__(self, line: Line, connection: Connection, connected: list["Session"]) -> None:
        self._line = line
        self._connection = connection
        self._connected = connected
        self._splitter = frames.Splitter()
        self._established = False
        self._deadline = Timer(self._timed_out)
        self._deadline.start(line.patience)

    def received(self, data: bytes) -> None:
        try:
            for frame in self._splitter.feed(data):
                if self in self._connected:
                    self._read(frame)
        except Malformed as error:
            self.end(f"the stream has lost its framing: {error}")

    def ended(self) -> None:
        self.end("the line has closed the connection")

    def end(self, why: str) -> None:
        if self in self._connected:
            self.close()
            self._line.fault(why)
            if self._established:
                self._line.lost(why)

    def close(self) -> None:
        self._connected.remove(self)
        self._deadline.close()
        self._connection.close()

    def _read(self, frame: bytes) -> None:
        """A bad frame of a possible length costs only itself."""
        try:
            line_id, message = frames.read(frame, from_line=True)
            if line_id != self._line.id:
                raise Malformed(f"a frame for line {line_id} came from this line's address")
            self._take(message)
        except Malformed as error:
            self._line.fault(str(error))

    def _take(self, message: Message) -> None:
        if isinstance(message, SessionRequest):
            self._establish()
        elif not self._established:  # D.3.1.2.2 b
            raise Malformed(f"{type(message).__name__} came before the session")
        elif isinstance(message, Handshake):
            self._deadline.start(self._line.patience)
            self._put(HandshakeReply())
        else:
            self._line.take(message)

    def _establish(self) -> None:
        """A line that has given up on us asks again on the same connection, and starts afresh."""
        for rival in [each for each in self._connected if each is not self]:
            rival.end("another connection from the same address has the session")
        self._established = True
        self._deadline.start(self._line.patience)
        self._line.began(self._put)
        self._put(SessionResponse(self._line.settings.bitmap))

    def _put(self, message: Message) -> None:
        self._connection.send(frames.write(self._line.id, message))
        if self._connection.unsent > MAX_UNSENT:
            self.end("the line does not read what is sent to it")

    def _timed_out(self) -> None:
        awaited = "handshake" if self._established else "session request"
        self.end(f"no {awaited} in {self._line.patience:g} s")
