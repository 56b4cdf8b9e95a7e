"""A serial cable in memory, for the fake clock. Each end is a gateways.radio.port.Port."""

import asyncio


class End:
    def __init__(self, cable):
        self.written = []
        self.spoil = lambda data: data  # what becomes of each write; b"" loses it
        self.user = None
        self._cable = cable

    def open(self, user):
        self.user = user
        if self._cable.plugged:
            asyncio.get_running_loop().call_soon(user.port_opened)
        else:
            asyncio.get_running_loop().call_soon(user.port_lost, "cable: unplugged")

    def write(self, data):
        self.written.append(data)
        if self._cable.plugged:
            self.inject(self.spoil(data))

    def inject(self, data):
        """Bytes that reach the other end as if this one had written them."""
        cable = self._cable
        far = cable.device if self is cable.host else cable.host
        size = cable.piece or max(1, len(data))
        for at in range(0, len(data), size):
            asyncio.get_running_loop().call_soon(far._receive, data[at : at + size])

    def close(self):
        self.user = None

    def _receive(self, data):
        if self.user and self._cable.plugged:
            self.user.data_received(data)


class Cable:
    """`host` is for the driver and `device` for the simulator. `piece` splits every write."""

    def __init__(self, piece=None):
        self.piece = piece
        self.plugged = True
        self.host, self.device = End(self), End(self)

    def unplug(self):
        self.plugged = False
        for user in filter(None, (self.device.user, self.host.user)):
            user.port_lost("cable: unplugged")

    def plug(self):
        self.plugged = True
        for user in filter(None, (self.device.user, self.host.user)):
            user.port_opened()
