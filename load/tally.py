"""Everything that a run measures."""

from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from enum import Enum

from load.samples import Samples
from load.trends import Trend


class Measure(Enum):
    """A name for people, and the standard's limit in ms."""

    SETUP_BY_TERMINAL = ("Call set-up, terminal calling", 700)
    SETUP_BY_RADIO = ("Call set-up, radio calling", 700)
    EMERGENCY_SETUP = ("Call set-up, emergency", 700)
    FLOOR_BY_TERMINAL = ("Floor request, terminal", 650)
    FLOOR_BY_RADIO = ("Floor request, radio", 650)
    VOICE_TO_RADIO = ("Voice, terminal to radio", 500)
    VOICE_TO_TERMINAL = ("Voice, radio to terminal", 500)
    VOICE_AMONG_TERMINALS = ("Voice, terminal to terminal", 500)
    VOICE_AMONG_RADIOS = ("Voice, radio to radio", 500)
    INSIDE_ONE_SWITCH = ("Set-up inside one switch", 300)  # GA/T 1056 4.5
    LAST_INVITED = ("Last member invited", None)
    LAST_JOINED = ("Last member joined", None)
    REGISTRATION = ("Registration", None)
    REFRESH = ("Registering again", None)
    MESSAGE = ("Short message", None)
    HEARTBEAT = ("Heartbeat", None)

    def __init__(self, title: str, limit: int | None) -> None:
        self.title = title
        self.limit = limit


@dataclass(frozen=True, slots=True)
class Gap:
    """Frames of one burst that one listener never got."""

    measure: Measure
    across_the_trunk: bool
    frames: list[bytes]
    first_heard: bytes | None  # frames sort in the order spoken


@dataclass(slots=True)
class Tally:
    started: float
    samples: defaultdict[Measure, Samples] = field(default_factory=lambda: defaultdict(Samples))
    lag: Samples = field(default_factory=Samples)  # of the generator's own loop
    frames: Counter[str] = field(default_factory=Counter)  # one frame to one listener is one
    gaps: list[Gap] = field(default_factory=list)
    calls: int = 0
    emergencies: int = 0
    shed: int = 0  # ordinary calls that got 503 with Retry-After
    strangers: Counter[str] = field(default_factory=Counter)  # `sent`, and answers by status
    trends: list[Trend] = field(default_factory=list)
    running: int = 0
    running_by_second: dict[int, int] = field(default_factory=dict)
    not_placed: int = 0  # arrivals that found every group busy
    clock_step: float = 0  # seconds by which the wall clock was set

    def settle(self, dropped_by_link: Collection[bytes]) -> None:
        """Sort the missing frames. Clause 8.1 allows the link's losses; any other is a miss."""
        for gap in self.gaps:
            for frame in gap.frames:
                if gap.across_the_trunk and frame in dropped_by_link:
                    self.frames["dropped_by_link"] += 1
                    continue
                fate = "clipped" if gap.first_heard and frame < gap.first_heard else "lost"
                self.frames[fate] += 1
                self.samples[gap.measure].miss(fate)
        self.gaps.clear()
