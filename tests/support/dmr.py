"""A RadioWorld whose gateway has a simulated DMR module at the end of a cable in memory."""

from gateways.dmr.frame import Frame
from gateways.dmr.gateway import assemble
from gateways.dmr.messages import Report, read
from gateways.dmr.settings import DmrSettings
from gateways.dmr.simulator import Module
from gateways.radio.line import cord
from tests.support.cable import Cable
from tests.support.radio_gateway import FAR_2_ID, FAR_ID, RadioWorld


class DmrWorld(RadioWorld):
    """The module outlives a gateway that is stopped, as a real one would."""

    def __init__(self, folder=None, *, piece=None, **options):
        super().__init__(DmrSettings, self._assemble, folder, **options)
        self.cable, (self._ours, self.line_out) = Cable(piece), cord()
        self.module = Module(self.cable.device, self.line_out, self.settings.module.text_order)
        self.far, self.far_2 = map(self.module.radio, (FAR_ID, FAR_2_ID))

    async def __aexit__(self, *failure):
        self.stop_gateway()
        self.module.close()
        await super().__aexit__(*failure)

    def lose(self, *events):
        """The module's reports of these kinds never arrive."""

        def spoil(data):
            message = read(Frame.parse(data)) if data[0] == 0x68 else None
            return b"" if isinstance(message, Report) and message.event in events else data

        self.cable.device.spoil = spoil

    def requests(self, command):
        sent = (read(Frame.parse(data)) for data in self.cable.host.written)
        return [request for request in sent if request.command is command]

    def faults(self, kind):
        return self.metric("gateway", "epdt_radio_faults_total", kind=kind)

    def _assemble(self, kit, settings):
        return assemble(kit, settings, self.cable.host, self._ours)
