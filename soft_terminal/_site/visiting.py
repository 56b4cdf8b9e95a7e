"""Radios of other systems, switched on at a simulated site with the keys that they carry."""

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.visitor import Admin
from epdt.node.visitors.guest_book import forget
from epdt.node.visitors.profile import VisitingUser, is_visitor
from epdt.store import roster_cells
from epdt.store.directory import Directory, Kind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number

MAX_RADIOS = 10_000


class VisitingRadios:
    """The site simulates whatever radio its directory holds, so that is where they are put."""

    def __init__(self, directory: Directory) -> None:
        self._directory = directory
        self._numbers: set[Number] = set()

    def bring(self, number: Number, key: bytes) -> None:
        if not is_visitor(self._directory, number):
            raise Refusal(409, Cause.ILLEGAL_USER, f"{number} is not a user of another system")
        if len(self._numbers) >= MAX_RADIOS and number not in self._numbers:
            raise Refusal(409, Cause.NO_RESOURCES, f"a site has at most {MAX_RADIOS} visitors")
        self._numbers.add(number)
        forget(self._directory, number)
        self._directory.apply({number: VisitingUser(number, Kind.RADIO, key=key)})

    def take_away(self, number: Number) -> None:
        if number not in self._numbers:
            raise Refusal(404, Cause.NO_SUCH_CALLEE, f"{number} is not visiting this site")
        self._numbers.remove(number)
        forget(self._directory, number)


class NewVisitor(BaseModel):
    model_config = ConfigDict(extra="forbid")

    key: str = Field(max_length=100, description="As in its home's roster")


def visiting_routes(radios: VisitingRadios) -> APIRouter:
    router = APIRouter(prefix="/visitors/{number}", tags=["radios"])

    @router.put("", status_code=204)
    async def bring(_: Admin, number: str, visitor: NewVisitor) -> None:
        """Switch on a radio of another system here. It is then under `/radios` like any other."""
        try:
            key = roster_cells.key(visitor.key)
        except Malformed as error:
            raise Malformed(f"the key {error}") from None
        radios.bring(Number(number), key)

    @router.delete("", status_code=204)
    async def take_away(_: Admin, number: str) -> None:
        radios.take_away(Number(number))

    return router
