"""A leg that has dialled in to a call, and waits for its home or for the floor's verdict."""

from dataclasses import dataclass, field
from time import perf_counter

from epdt.calls.events import Decision, Granted, Verdict
from epdt.node.calls.leg import Dial


@dataclass(slots=True)
class Caller:
    dial: Dial
    wants_floor: bool
    verdicts: list[Verdict] = field(default_factory=list)  # a trunk may ask for several users
    since: float = field(default_factory=perf_counter)

    @property
    def can_be_answered(self) -> bool:
        return bool(self.verdicts) or not self.wants_floor

    @property
    def granted(self) -> bool:
        return any(isinstance(verdict, Granted) for verdict in self.verdicts)

    def keep(self, decision: Decision) -> None:
        """Verdicts follow the answer. Of the floor's state it is told afresh."""
        if isinstance(decision, Verdict):
            self.verdicts.append(decision)
