"""The PEI gateway: the shared bridge, with a PDT mobile station for its donor."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from epdt.node.kit import Kit
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from gateways.pei.api import station_routes
from gateways.pei.driver import Driver
from gateways.pei.settings import PeiSettings
from gateways.pei.simulator.radios import Simulator
from gateways.radio.audio import open_line
from gateways.radio.gateway import Closing, Gateway
from gateways.radio.line import Line, cord
from gateways.radio.port import Port, PseudoTerminal, SerialPort
from gateways.radio.roll import follow_radios


def assemble(
    kit: Kit, settings: PeiSettings, port: Port, line: Line, closing: Sequence[Closing] = ()
) -> Gateway:
    driver = Driver(port, settings.station, settings.talkgroup)
    return Gateway(kit, settings, driver, line, routes=station_routes(kit, driver), closing=closing)


def build(kit: Kit, settings: PeiSettings) -> Gateway:
    """On the port and the line that the settings name, or else on a simulator's."""
    name, baud = settings.switch.name, settings.serial.baud
    if not settings.simulate:
        line = open_line(settings.audio, settings.data_dir, name)
        return assemble(kit, settings, SerialPort(settings.serial.port, baud), line)
    terminal, (ours, its) = PseudoTerminal(settings.data_dir / f"{name}.tty"), cord()
    simulator = simulator_for(settings, terminal, its)

    def put(air_id: int, echoes: bool) -> None:
        with suppress(Malformed):  # an ID that is no number's cannot be on this air
            simulator.radio(settings.station.written(air_id)).echoes = echoes

    follow_radios(kit.directory, settings, put)
    return assemble(kit, settings, SerialPort(str(terminal.link), baud), ours, [simulator])


def simulator_for(
    settings: PeiSettings, port: Port, line: Line, tell: Callable[[str], None] = lambda news: None
) -> Simulator:
    """The station that a gateway with these settings expects."""
    station = settings.station
    donor = station.written(Number(settings.bridge.number).air_id)
    return Simulator(
        port, line, donor=donor, group=settings.talkgroup, alphabet=station.alphabet, tell=tell
    )
