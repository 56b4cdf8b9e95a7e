"""A line's SSIs and our numbers. Both have 24 bits, so by default a number goes by its air ID."""

from collections.abc import Iterable, Mapping
from contextlib import suppress

from epdt.store.directory import Directory
from epdt.wire.errors import Malformed, SetupError
from epdt.wire.numbers import Number
from gateways.lis.train_table import Cab


class Identities:
    def __init__(
        self, directory: Directory, line: int, numbers: Mapping[int, str], cabs: Iterable[Cab]
    ) -> None:
        self._directory = directory
        self._listed = {ssi: Number(number) for ssi, number in numbers.items()}
        for cab in cabs:
            if (other := self._listed.setdefault(cab.ssi, cab.radio)) != cab.radio:
                raise SetupError(
                    f"setting lines.{line}.numbers: SSI {cab.ssi} is {other} here, "
                    f"and {cab.radio} in the table of trains"
                )
        self._ssis = {number: ssi for ssi, number in self._listed.items()}

    def ssi_of(self, number: Number) -> int:
        return self._ssis.get(number) or number.air_id

    def listed(self, ssi: int) -> Number | None:
        """Only these may act under our numbers, or a line could speak for anyone."""
        return self._listed.get(ssi)

    def addressed(self, ssi: int) -> Number | None:
        """Whom of ours the line means. Of a user and a group with one air ID, it is the user."""
        if ssi in self._listed:
            return self._listed[ssi]
        for group, entries in (
            (False, self._directory.subscribers),
            (True, self._directory.groups),
        ):
            with suppress(Malformed):
                if (number := Number.from_air_id(ssi, group=group)) in entries:
                    return number
        return None
