"""A value for each subscriber, used from memory and saved a moment later."""

from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping
from typing import Any, TypeVar

from sqlalchemy import Column, Connection, bindparam, select

from epdt.store.schema import subscribers
from epdt.wire.numbers import Number

V = TypeVar("V")
Batch = Mapping[Number, object]


class WriteBehind(MutableMapping[Number, V]):
    """One column of `subscribers`. Only `read` and `write` may be called from another thread."""

    def __init__(
        self,
        connection: Connection,
        column: Column[Any],
        *,
        to_cell: Callable[[V], object],
        from_cell: Callable[[Any], V],
    ) -> None:
        self._column = column
        self._to_cell = to_cell
        self._from_cell = from_cell
        self._values = self.read(connection)
        self._pending: dict[Number, object] = {}

    def read(self, connection: Connection) -> dict[Number, V]:
        query = select(subscribers.c.number, self._column).where(self._column.is_not(None))
        return {Number(n): self._from_cell(cell) for n, cell in connection.execute(query).all()}

    def adopt(self, values: dict[Number, V]) -> None:
        """Take what `read` found, unless something here is still to be written."""
        if not self._pending:
            self._values = values

    def __getitem__(self, number: Number) -> V:
        return self._values[number]

    def __setitem__(self, number: Number, value: V) -> None:
        if self._values.get(number) != value:
            self._pending[number] = self._to_cell(value)
            self._values[number] = value

    def __delitem__(self, number: Number) -> None:
        del self._values[number]
        self._pending[number] = None

    def __iter__(self) -> Iterator[Number]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def pending(self) -> Batch:
        """A copy. The rows stay pending until `saved`, so a failed write loses nothing."""
        return dict(self._pending)

    def write(self, connection: Connection, batch: Batch) -> None:
        statement = (
            subscribers.update()
            .where(subscribers.c.number == bindparam("target"))
            .values({self._column: bindparam("cell")})
        )
        connection.execute(statement, [{"target": n, "cell": cell} for n, cell in batch.items()])

    def saved(self, batch: Batch) -> None:
        for number, cell in batch.items():
            if number in self._pending and self._pending[number] == cell:
                del self._pending[number]

    def forget(self, numbers: Iterable[Number]) -> None:
        """Drop removed subscribers, clearing any late write to a number that was given again."""
        for number in numbers:
            self.pop(number, None)
