"""What a benchmark found."""

from dataclasses import asdict, dataclass

Row = dict[str, str | int | float]


@dataclass(frozen=True, slots=True)
class Target:
    name: str
    value: float
    limit: float
    strict: bool = False  # equal to the limit is not good enough

    @property
    def holds(self) -> bool:
        return self.value < self.limit if self.strict else self.value <= self.limit


@dataclass(frozen=True, slots=True)
class Report:
    settings: dict[str, float]
    tables: dict[str, list[Row]]
    targets: list[Target]
    note: str = ""

    @property
    def passed(self) -> bool:
        return all(target.holds for target in self.targets)

    def as_json(self) -> dict[str, object]:
        return {
            "settings": self.settings,
            **self.tables,
            "targets": [asdict(target) | {"holds": target.holds} for target in self.targets],
            "passed": self.passed,
        }
