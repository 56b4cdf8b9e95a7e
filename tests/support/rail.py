"""A World with a LIS and two metro lines, whose ends are scripted or simulated."""

import asyncio
from dataclasses import replace

from epdt.wire.numbers import Number
from gateways.lis.lis import Lis, cabs_of
from gateways.lis.settings import LisSettings
from gateways.lis.simulator.connecting import simulated_line
from gateways.lis.wire import frames
from gateways.lis.wire.messages import SessionRequest, SessionResponse
from tests.support.world import FUSED, OTHER, RADIO, RADIO_2, World, roster

LIS = "127.0.1.4"
ADDRESSES = {1: "127.0.7.1", 2: "127.0.7.2"}
CAB_3, CAB_4, CAB_5, SET_GROUP = "36120202", "36120203", "36120204", OTHER
TABLE = f"""line,set,radio,group,ssi
1,101,{RADIO},,5101
1,102,{RADIO_2},,5102
1,102,{CAB_3},,5103
1,103,{CAB_4},{SET_GROUP},5104
2,101,{CAB_5},,5101
"""


def entries():
    found = {entry.number: entry for entry in roster()}
    groups = {CAB_3: (FUSED,), CAB_4: (FUSED, SET_GROUP), CAB_5: ()}
    return [
        *found.values(),
        *(
            replace(found[RADIO], number=Number(cab), groups=tuple(map(Number, its)))
            for cab, its in groups.items()
        ),
    ]


class ScriptedLine:
    """An LSSS that does only what the test tells it to."""

    def __init__(self, world, line, address):
        self.line, self.closed = line, False
        self._heard, self._splitter = [], frames.Splitter()
        self.connection = world.wire.host(address).connect((LIS, 5092), self)

    def received(self, data):
        self._heard += map(frames.read, self._splitter.feed(data))

    def ended(self):
        self.closed = True

    async def say(self, *parts):
        """Messages or bytes, joined in one segment. Returns what has come since the last time."""
        data = (p if isinstance(p, bytes) else frames.write(self.line, p) for p in parts)
        self.connection.send(b"".join(data))
        await asyncio.sleep(0.1)
        heard, self._heard = self._heard, []
        assert all(frame.line == self.line for frame in heard)
        return [frame.message for frame in heard]


class RailWorld(World):
    """Line 1 goes with FUSED, and `line` adds to its settings. Only administrators see line 2."""

    def __init__(self, folder, *, stored=False, **line):
        ports = {"center": "127.0.1.1:5082", "site": "127.0.1.3:5084", "lis": f"{LIS}:5090"}
        peers = {name: {"address": address} for name, address in ports.items()}
        super().__init__(folder if stored else None, entries=entries(), switch={"peers": peers})
        (folder / "trains.csv").write_text(TABLE)
        first = {"address": ADDRESSES[1], "group": FUSED, "stations": {1: "北站", 2: "南站"}}
        self.lis = None
        self.settings = LisSettings(
            bind=LIS,
            switch={"name": "lis", "address": f"{self.hosts['switch']}:5080"},
            trains=folder / "trains.csv",
            lines={1: first | line, 2: {"address": ADDRESSES[2]}},
        )

    def start(self):
        super().start()
        self.start_lis()

    def start_lis(self):
        self.lis = Lis(self._kit("lis", LIS), self.settings)

    def stop_lis(self):
        if self.lis:
            self.lis.close()
            self._close_store("lis")
            self.lis = None

    async def __aexit__(self, *failure):
        self.stop_lis()
        await super().__aexit__(*failure)

    def connect(self, line=1, address=None):
        return ScriptedLine(self, line, address or ADDRESSES[line])

    async def session(self, line=1):
        scripted = self.connect(line)
        assert list(map(type, await scripted.say(SessionRequest()))) == [SessionResponse]
        return scripted

    def simulate(self, line=1):
        async def dial(reader):
            return self.wire.host(ADDRESSES[line]).connect((LIS, 5092), reader)

        cabs = cabs_of(self.settings, simulated=True)
        return simulated_line(self.settings, line, cabs, dial, self.kits["lis"].log)

    async def get(self, path):
        return (await self.api("lis").get(path)).raise_for_status().json()

    def alarms(self):
        """Those that stand at the LIS: the detail of each, by kind and subject."""
        standing = self.kits["lis"].alarms.standing.values()
        return {(alarm.kind, alarm.subject): alarm.detail for alarm in standing}

    def faults(self):
        return [entry["why"] for entry in self.logged("fault on a line")]
