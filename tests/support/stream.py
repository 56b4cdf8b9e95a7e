"""A scripted softphone on a connection of the network in memory, with or without TLS."""

import re
import ssl
from contextlib import suppress

from tests.support.ue import Ue, settle
from tests.support.world import CENTER


class Line:
    """The client's end of a connection. It collects what comes, and hands on whole messages."""

    def __init__(self, host, to, *, certificate=None, on_message=lambda data: None):
        self.data, self.closed = b"", False
        self._uncut, self._on_message, self._tls = b"", on_message, None
        self.connection = host.connect(to, self)
        self.address = self.connection.address
        if certificate:
            self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
            context = ssl.create_default_context(cafile=certificate)
            self._tls = context.wrap_bio(self._incoming, self._outgoing, server_hostname=to[0])
            self.received(b"")

    def send(self, data, to=None):
        if self._tls:
            self._tls.write(data)
            data = self._outgoing.read()
        self.connection.send(data)

    def close(self):
        self.connection.close()

    def received(self, data):
        data = self._decrypt(data) if self._tls else data
        self.data += data
        self._uncut = (self._uncut + data).lstrip(b"\r\n")
        while head := re.match(rb".*?Content-Length: (\d+)\r\n\r\n", self._uncut, re.S):
            size = head.end() + int(head[1])
            message, self._uncut = self._uncut[:size], self._uncut[size:]
            self._on_message(message)

    def ended(self):
        self.closed = True

    def _decrypt(self, data):
        self._incoming.write(data)
        plain = b""
        with suppress(ssl.SSLWantReadError, ssl.SSLCertVerificationError):
            while record := self._tls.read():
                plain += record
        if answer := self._outgoing.read():
            self.connection.send(answer)
        return plain


class StreamUe(Ue):
    """Its `port` is a `Line`. Given the Center's certificate, it speaks TLS."""

    def __init__(self, network, number, certificate=None, **options):
        super().__init__(network, number, (CENTER, 5061 if certificate else 5060), **options)
        self._network, self._certificate = network, certificate
        self.transport = "TLS" if certificate else "TCP"

    async def connect(self):
        """Close any old connection, and open a new one."""
        self.port.close()
        self.port = Line(
            self._network,
            self.center,
            certificate=self._certificate,
            on_message=lambda data: self._receive(data, self.center),
        )
        await settle()

    def compose(self, *parts, **options):
        return super().compose(*parts, **options).replace("/UDP", f"/{self.transport}", 1)


async def connected(world, number, certificate=None, host="127.0.9.1", **options):
    ue = StreamUe(world.wire.host(host), number, certificate, **options)
    world._users.append(ue)
    await ue.connect()
    return ue
