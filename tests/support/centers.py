"""A world in which a second Center has some of the terminals."""

from etoc_core.center import Center
from etoc_core.settings import CenterSettings
from tests.support.world import BO, CENTER, CY, DISPATCHER, SECURE, SITE, SWITCH, World

SECOND = "127.0.1.4"
ITS_NUMBERS = (f"{BO}-{CY}", SECURE, "36151200", DISPATCHER)


def peers(first=("*",), second=ITS_NUMBERS, **changes):
    """The switch's settings. `changes` are to the second Center's."""
    own = {"numbers": list(second), "sip": f"{SECOND}:5060", "position_port": 5071} | changes
    return {
        "peers": {
            "center": {"address": f"{CENTER}:5082", "numbers": list(first)}
            | ({"sip": f"{CENTER}:5060", "position_port": 5070} if first else {}),
            "center2": {"address": f"{SECOND}:5082"} | (own if second else {}),
            "site": {"address": f"{SITE}:5084"},
        }
    }


class TwoCenters(World):
    """Terminals are all given the first Center's address."""

    def __init__(self, folder=None, **options):
        super().__init__(folder, **{"switch": peers()} | options)
        self.center2 = None

    def start(self):
        super().start()
        self.start_center2()

    def start_center2(self):
        switch = {"name": "center2", "address": f"{SWITCH}:5080"}
        settings = CenterSettings(bind=SECOND, switch=switch, positions={"port": 5071})
        self.center2 = Center(self._kit("center2", SECOND), settings, self.devices)

    def restart_switch(self, settings):
        self.crash("switch")
        self._settings["switch"] = settings
        self.start_switch()

    def nodes(self):
        return [*filter(None, [self.center2]), *super().nodes()]

    def standing_timers(self):
        expiries = len(self.center2.registrations._reviews._slots) if self.center2 else 0
        return super().standing_timers() + expiries

    def assert_idle(self):
        super().assert_idle()
        if self.center2:
            assert (self.center2.endpoint.dialogs, self.center2.pool.paths) == ({}, 0)
