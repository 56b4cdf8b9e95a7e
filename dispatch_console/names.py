"""The names that go with numbers, asked of the API as they are needed."""

from collections.abc import Iterable

from dispatch_console.api import Api, Json, UnreachableError
from epdt.wire.numbers import names_a_group

_PER_REQUEST = 200
_MAX_KEPT = 20_000


class Names:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._known: dict[str, str] = {}

    def __call__(self, number: str | None) -> str:
        """Its name if that has been learnt, or else the number."""
        return self._known.get(number or "") or number or ""

    def full(self, number: str | None) -> str:
        return f"{self._known.get(number or '', '')} {number or ''}".strip()

    async def learn(self, numbers: Iterable[str | None]) -> None:
        if len(self._known) > _MAX_KEPT:
            self._known.clear()
        new = {number for number in numbers if number and number.isdecimal()} - self._known.keys()
        groups = set(filter(names_a_group, new))
        for path, wanted in (("/groups", sorted(groups)), ("/subscribers", sorted(new - groups))):
            for first in range(0, len(wanted), _PER_REQUEST):
                some = wanted[first : first + _PER_REQUEST]
                try:
                    found = await self._api.get(path, number=some)
                except UnreachableError:  # the page is drawn all the same, with numbers
                    return
                self._known |= dict.fromkeys(some, "")
                self.remember(found)

    def remember(self, entries: Iterable[Json]) -> None:
        self._known |= {entry["number"]: entry["name"] for entry in entries}

    def forget(self, number: str) -> None:
        self._known.pop(number, None)
