"""How the donor and its line are: for the alarms, the metrics, the log and `/readyz`."""

from collections import Counter, defaultdict

import prometheus_client

from epdt.net.rate import Allowance
from epdt.net.timer import Timer, now
from epdt.node.alarms.alarms import AlarmKind
from epdt.node.kit import Kit

START_SECONDS = 5.0  # for the donor to come up before that is an alarm
_WARNINGS = (5, 1 / 10)  # of each kind: at once, and per second


class Health:
    def __init__(self, kit: Kit) -> None:
        # Each part, and what is wrong with it.
        self.troubles: dict[str, str | None] = {
            "radio": "it has not answered yet",
            "audio": None,
            "directory": None,
        }
        self.faults: Counter[str] = Counter()
        self._kit = kit
        self._warnings: dict[str, Allowance] = defaultdict(lambda: Allowance(*_WARNINGS))
        self._counter = prometheus_client.Counter(
            "epdt_radio_faults", "Faults met, by kind", ["kind"], registry=kit.metrics.registry
        )
        kit.metrics.gauge("radio_up", "1 if the donor is up", lambda: self.is_well("radio"))
        self._starting = Timer(lambda: self.set("radio", self.troubles["radio"]))
        self._starting.start(START_SECONDS)

    def is_well(self, part: str) -> bool:
        return self.troubles[part] is None

    def set(self, part: str, trouble: str | None) -> None:
        """An alarm stands for each part that is in trouble, with the latest reason."""
        if trouble != self.troubles[part]:
            self._kit.alarms.clear(AlarmKind.RADIO, part)
        self.troubles[part] = trouble
        if trouble:
            self._kit.alarms.set(AlarmKind.RADIO, part, why=trouble)

    def fault(self, kind: str, why: str) -> None:
        self.faults[kind] += 1
        self._counter.labels(kind).inc()
        if self._warnings[kind].take(now()):
            self._kit.log.warning("radio fault", kind=kind, why=why)

    def close(self) -> None:
        self._starting.close()
