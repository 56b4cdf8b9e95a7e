"""The PEI gateway: the shared bridge, with a PDT mobile station for its donor."""

from collections.abc import Callable, Sequence
from contextlib import suppress

from epdt.node.kit import Kit
from epdt.store.directory import Entry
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
from gateways.radio.roll import radios_behind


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
    _put_on_the_air(kit, settings, simulator)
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


def _put_on_the_air(kit: Kit, settings: PeiSettings, simulator: Simulator) -> None:
    """The gateway's radios, as the directory has them from time to time. The first one echoes."""

    def review() -> None:
        for place, (_, air_id) in enumerate(sorted(radios_behind(kit.directory, settings).items())):
            with suppress(Malformed):  # an ID that is no number's cannot be on this air
                simulator.radio(settings.station.written(air_id)).echoes = place == 0

    def changed(old: Entry | None, new: Entry | None) -> None:
        if new and (settings.switch.name in new.sites or new.number in settings.bridge.radios):
            review()

    kit.directory.watch(changed)
    review()
