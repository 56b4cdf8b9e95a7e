"""The server's side of TLS, over any connection. It has no socket, so it runs in memory too."""

import ssl
from contextlib import suppress
from pathlib import Path

from epdt.net.ports import Connection, Reader

_RECORD_BYTES = 16384


def server_context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION
    context.load_cert_chain(certificate, key, password="")
    return context


class TlsConnection:
    """The `Reader` of the connection below it, and the `Connection` of the reader above."""

    def __init__(self, below: Connection, context: ssl.SSLContext) -> None:
        self.remote = below.remote
        self.reader: Reader | None = None
        self.established = False
        self.fault: str | None = None  # in OpenSSL's words
        self._below = below
        self._incoming, self._outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self._tls = context.wrap_bio(self._incoming, self._outgoing, server_side=True)

    @property
    def unsent(self) -> int:
        return self._below.unsent

    def send(self, data: bytes) -> None:
        with suppress(ssl.SSLError):  # the next read finds it broken
            self._tls.write(data)
        self._flush()

    def close(self) -> None:
        self.reader = None
        if self.established:
            with suppress(ssl.SSLError):  # we do not wait for the peer's close_notify
                self._tls.unwrap()
        self._flush()
        self._below.close()

    def received(self, data: bytes) -> None:
        self._incoming.write(data)
        plain, over = self._decrypt()
        self._flush()
        if plain and self.reader:
            self.reader.received(plain)
        if over:
            self.ended()

    def ended(self) -> None:
        if reader := self.reader:
            self.close()
            reader.ended()

    def _decrypt(self) -> tuple[bytes, bool]:
        """What has come, and whether that is the end."""
        plain = b""
        try:
            if not self.established:
                self._tls.do_handshake()
                self.established = True
            while record := self._tls.read(_RECORD_BYTES):
                plain += record
        except ssl.SSLWantReadError:
            return plain, False
        except ssl.SSLError as error:
            self.fault = error.reason
        return plain, True

    def _flush(self) -> None:
        if data := self._outgoing.read():
            self._below.send(data)
