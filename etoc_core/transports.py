"""The Center's SIP ports: UDP, TCP and TLS."""

from contextlib import ExitStack

from epdt.net.ports import Address, Interface, written
from epdt.net.rate import Allowance
from epdt.net.timer import now
from epdt.net.tls import server_context
from epdt.node.certificate import Certificate
from epdt.node.kit import Kit
from epdt.sip.endpoint import Endpoint
from epdt.sip.stream import StreamTransport
from epdt.sip.udp import UdpTransport
from etoc_core.settings import Sip

_TLS_ADVICE = (
    "the phone must use TLS 1.2 or later and trust the certificate: "
    "give it https.crt from data_dir, or set https.certificate"
)


class Transports:
    def __init__(self, kit: Kit, settings: Sip, interface: Interface, endpoint: Endpoint) -> None:
        self._kit = kit
        self._tls_port = settings.tls_port
        self._lines = Allowance(10, 0.2)
        dropped = kit.metrics.dropped
        self.streams = StreamTransport(
            interface,
            endpoint,
            dropped,
            self._trouble,
            most=settings.max_connections,
            most_per_address=settings.max_connections_per_address,
            tap=kit.trace,
        )
        with ExitStack() as teardown:
            self.udp = udp = UdpTransport(
                interface, settings.port, endpoint, dropped, settings.keep_alive, kit.trace
            )
            teardown.callback(udp.close)
            teardown.callback(self.streams.close)
            self.streams.listen(settings.port, "sip.port")
            self._teardown = teardown.pop_all()
        kit.metrics.gauge("connections", "SIP over TCP and TLS", lambda: len(self.streams.flows))

    def serve_tls(self, certificate: Certificate) -> None:
        certificate.check()
        self.streams.listen(self._tls_port, "sip.tls_port", server_context(*certificate))

    def close(self) -> None:
        self._teardown.close()

    def _trouble(self, peer: Address, reason: str, why: str) -> None:
        self._kit.metrics.dropped(reason)
        if reason != "idle_connection" and self._lines.take(now()):
            advice = _TLS_ADVICE if reason == "tls_handshake" else None
            self._kit.log.info(
                "connection closed", address=written(peer), reason=reason, why=why, advice=advice
            )
