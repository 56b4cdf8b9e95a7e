"""The Centers that share the terminals by number range."""

from collections import Counter
from collections.abc import Callable
from heapq import nsmallest

from fastapi import APIRouter
from pydantic import BaseModel, Field

from epdt.net.ports import written
from epdt.node.access.visitor import Anyone
from pdt_switch.shared_numbers import SharedNumbers

_LISTED = 100


class CenterView(BaseModel):
    name: str
    numbers: list[str]
    sip: str | None = Field(description="Where other Centers send its terminals")
    up: bool
    users: int = Field(description="How many of the directory's are in its ranges")
    registered: int


class CentersView(BaseModel):
    centers: list[CenterView] = Field(description="None where no peer has ranges")
    unplaced: int = Field(description="How many users are in no range, and cannot register")
    first_unplaced: list[str] = Field(description=f"The lowest {_LISTED} that the visitor may see")


def center_routes(shared: SharedNumbers | None, behind: Callable[[], Counter[str]]) -> APIRouter:
    router = APIRouter(tags=["state"])

    @router.get("/centers")
    async def list_centers(visitor: Anyone) -> CentersView:
        """Each Center's ranges, and the users whom they miss."""
        if shared is None:
            return CentersView(centers=[], unplaced=0, first_unplaced=[])
        registered = behind()
        centers = [
            CenterView(
                name=share.name,
                numbers=list(share.numbers),
                sip=written(share.sip) if share.sip else None,
                up=shared.links[share.name].up,
                users=shared.users[share.name],
                registered=registered[share.name],
            )
            for share in shared.centers.shares
        ]
        first: list[str] = nsmallest(_LISTED, filter(visitor.sees, shared.unplaced))
        return CentersView(centers=centers, unplaced=len(shared.unplaced), first_unplaced=first)

    return router
