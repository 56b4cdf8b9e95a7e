"""Nothing comes in or goes out once a tenure is over.

A timer would not do: a frozen process that wakes reads its sockets before its timers run.
"""

from collections.abc import Callable, Sequence

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from epdt.net.ports import (
    Acceptor,
    Address,
    Connection,
    Listener,
    Port,
    Reader,
    Receiver,
    Sender,
    StreamNetwork,
)

Holds = Callable[[], bool]


class FencedNetwork:
    def __init__(self, network: StreamNetwork, holds: Holds) -> None:
        self._network = network
        self._holds = holds

    def open(self, address: Address, receiver: Receiver, purpose: str) -> Port:
        holds = self._holds

        def receive(data: bytes, source: Address) -> None:
            if holds():
                receiver(data, source)

        return _FencedPort(self._network.open(address, receive, purpose), holds)

    def listen(self, address: Address, accept: Acceptor, purpose: str) -> Listener:
        def admit(connection: Connection) -> Reader | None:
            reader = accept(_FencedConnection(connection, self._holds)) if self._holds() else None
            return reader and _FencedReader(reader, self._holds)

        return self._network.listen(address, admit, purpose)

    def source_for(self, host: str) -> str:
        return self._network.source_for(host)


def fenced_app(app: ASGIApp, holds: Holds) -> ASGIApp:
    async def serve(scope: Scope, receive: Receive, send: Send) -> None:
        if holds():
            await app(scope, receive, send)
        else:
            why = {"detail": "this node is no longer the active one"}
            await JSONResponse(why, 503, {"Retry-After": "1"})(scope, receive, send)

    return serve


class _FencedPort:
    def __init__(self, port: Port, holds: Holds) -> None:
        self.address = port.address
        self._port = port
        self._holds = holds

    def send(self, data: bytes, to: Address) -> None:
        if self._holds():
            self._port.send(data, to)

    def fan_out(self, to: Sequence[Address]) -> Sender:
        send, holds = self._port.fan_out(to), self._holds
        return lambda data: send(data) if holds() else None

    def close(self) -> None:
        self._port.close()


class _FencedConnection:
    def __init__(self, connection: Connection, holds: Holds) -> None:
        self.remote = connection.remote
        self._connection = connection
        self._holds = holds

    @property
    def unsent(self) -> int:
        return self._connection.unsent

    def send(self, data: bytes) -> None:
        if self._holds():
            self._connection.send(data)

    def close(self) -> None:
        self._connection.close()


class _FencedReader:
    def __init__(self, reader: Reader, holds: Holds) -> None:
        self._reader = reader
        self._holds = holds

    def received(self, data: bytes) -> None:
        if self._holds():
            self._reader.received(data)

    def ended(self) -> None:
        self._reader.ended()
