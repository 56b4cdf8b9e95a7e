"""The three times, read from the histograms in a node's `/metrics`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf

from prometheus_client.parser import text_string_to_metric_families

from epdt.node.metrics import LIMITS


@dataclass(frozen=True, slots=True)
class Spread:
    within: Mapping[float, float] = field(default_factory=dict)  # by bucket edge, cumulative

    @property
    def count(self) -> int:
        return int(self.within.get(inf, 0))

    def over(self, limit: float) -> int:
        return self.count - int(self.within.get(limit, 0))

    def percentile(self, share: float) -> float | None:
        """The edge under which that share lies. Nothing finer is known, so nothing is guessed."""
        edges = (edge for edge, count in self.within.items() if count >= share * self.count)
        return min(edges) if self.count else None

    def since(self, earlier: "Spread") -> "Spread":
        """Counts that have fallen are those of a node that has started afresh."""
        more = {edge: count - earlier.within.get(edge, 0) for edge, count in self.within.items()}
        return self if any(count < 0 for count in more.values()) else Spread(more)


def together(spreads: Iterable[Spread]) -> Spread:
    within: dict[float, float] = {}
    for spread in spreads:
        for edge, count in spread.within.items():
            within[edge] = within.get(edge, 0) + count
    return Spread(within)


def spreads_in(metrics: str) -> dict[str, Spread]:
    """By the time's name. Raises ValueError or KeyError if the text is not a node's metrics."""
    found = {}
    for name in LIMITS:
        prefix = f"epdt_{name}_seconds_bucket"
        lines = "\n".join(line for line in metrics.splitlines() if line.startswith(prefix))
        samples = (s for family in text_string_to_metric_families(lines) for s in family.samples)
        found[name] = Spread({float(sample.labels["le"]): sample.value for sample in samples})
    return found
