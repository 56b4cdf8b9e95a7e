"""The DMR gateway: the shared bridge, with a DMR module for its donor."""

from collections.abc import Sequence

from epdt.node.kit import Kit
from gateways.dmr.api import remote_routes
from gateways.dmr.driver import Driver
from gateways.dmr.settings import DmrSettings
from gateways.dmr.simulator import Module
from gateways.radio.audio import open_line
from gateways.radio.donor import OnResult
from gateways.radio.gateway import Closing, Gateway
from gateways.radio.line import Line, cord
from gateways.radio.port import Port, PseudoTerminal, SerialPort
from gateways.radio.roll import follow_radios

# DMR's kill can be undone, so it serves for our stun too.
_FUNCTIONS = {"stun": "kill", "kill": "kill", "revive": "revive"}


def assemble(
    kit: Kit, settings: DmrSettings, port: Port, line: Line, closing: Sequence[Closing] = ()
) -> Gateway:
    driver = Driver(port, settings.module, settings.bridge.key_up_timeout)

    def put_order(air_id: int, event: str, then: OnResult) -> None:
        driver.remote(air_id, _FUNCTIONS[event], then)

    routes = remote_routes(kit, settings, driver)
    order = None if settings.module.analogue else put_order
    return Gateway(kit, settings, driver, line, routes=routes, closing=closing, order=order)


def build(kit: Kit, settings: DmrSettings) -> Gateway:
    """On the port and the line that the settings name, or else on a simulator's."""
    name, baud = settings.switch.name, settings.serial.baud
    if not settings.simulate:
        line = open_line(settings.audio, settings.data_dir, name)
        return assemble(kit, settings, SerialPort(settings.serial.port, baud), line)
    terminal, (ours, its) = PseudoTerminal(settings.data_dir / f"{name}.tty"), cord()
    module = Module(terminal, its, settings.module.text_order)

    def put(air_id: int, echoes: bool) -> None:
        module.radio(air_id).echoes = echoes

    follow_radios(kit.directory, settings, put)
    return assemble(kit, settings, SerialPort(str(terminal.link), baud), ours, [module])
