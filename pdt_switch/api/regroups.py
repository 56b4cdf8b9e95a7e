"""Dynamic regrouping, and its results."""

from collections.abc import Callable
from typing import Literal, Self

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field, model_validator

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Anyone, Forbidden, Visitor
from epdt.store.directory import Directory, Permission
from epdt.store.regroups import Regroup, Regroups
from epdt.store.roster_cells import MAX_GROUPS, MAX_NAME
from epdt.wire.causes import Cause
from epdt.wire.errors import shown
from epdt.wire.numbers import Number
from epdt.wire.regrouping import SUCCESS, Change, Operation
from pdt_switch.api import Dispatcher
from pdt_switch.regrouping import Regrouping

MAX_TERMINALS = 2000

OperationName = Literal["add", "delete", "modify"]
Outcome = Literal["pending", "done", "failed", "dropped"]

# The terminal is already as it was told to be.
_AS_GOOD = {
    Operation.ADD: Cause.GROUP_TO_ADD_EXISTS,
    Operation.DELETE: Cause.GROUP_TO_DELETE_MISSING,
}


class GroupChange(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    number: str
    operation: OperationName = "add"
    name: str = Field(default="", max_length=MAX_NAME, description="For a new group, or to modify")

    @model_validator(mode="after")
    def _name_a_group(self) -> Self:
        if not Number(self.number).is_group:
            raise ValueError(f"{self.number} is not a group's number")
        if self.operation == "modify" and not self.name:
            raise ValueError("modify needs a name")
        return self


class NewRegroup(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    subscribers: list[str] = Field(min_length=1, max_length=MAX_TERMINALS)
    groups: list[GroupChange] = Field(default=[], max_length=MAX_GROUPS)
    overwrite: bool = Field(default=False, description="Drop their other dynamic groups")

    @model_validator(mode="after")
    def _make_sense(self) -> Self:
        if len({change.number for change in self.groups}) < len(self.groups):
            raise ValueError("a group is listed twice")
        if self.overwrite and any(change.operation != "add" for change in self.groups):
            raise ValueError("with overwrite, groups can only be added")
        if not (self.groups or self.overwrite):
            raise ValueError("name a group, or set overwrite to drop all dynamic groups")
        return self


class Result(BaseModel):
    subscriber: str
    group: str
    operation: str
    outcome: Outcome = Field(description="`dropped`: overwritten or removed before it was told")
    cause: int | None = Field(description="The terminal's, or why it could not be told")


class RegroupView(BaseModel):
    id: str
    pending: list[str] = Field(description="The subscribers that have yet to answer")
    results: list[Result]


def regroup_routes(desk: Desk, regrouping: Regrouping, regroups: Regroups) -> APIRouter:
    router = APIRouter(prefix="/regroups", tags=["regrouping"])

    @router.post("", status_code=201)
    async def regroup(
        new: NewRegroup, visitor: Anyone, dispatcher: Dispatcher = None
    ) -> RegroupView:
        """Change these users' dynamic groups (eToC 9.1.5.4). It waits 5 s at most for answers."""
        changes = [
            Change(Number(g.number), g.name, Operation[g.operation.upper()]) for g in new.groups
        ]
        visitor.check_sees(*new.subscribers)
        for change in changes:
            if not _may_change(visitor, desk.directory, change.group):
                raise Forbidden(f"the number {change.group} is not {visitor.name}'s to use")
        if new.overwrite:
            _check_may_overwrite(visitor, desk.directory, new.subscribers)
        target = changes[0].group if len(changes) == 1 else None
        with desk.action("regroup", target, dispatcher, Permission.REGROUP) as detail:
            order_id = await regrouping.order(new.subscribers, changes, overwrite=new.overwrite)
            detail |= new.model_dump() | {"regroup": order_id}
        return await view(order_id, visitor, lambda number: True)  # even if now out of sight

    @router.get("/{order_id}")
    async def get_regroup(order_id: str, visitor: Anyone) -> RegroupView:
        """A result for each group and terminal."""
        return await view(order_id, visitor, visitor.sees)

    async def view(order_id: str, visitor: Visitor, sees: Callable[[str], bool]) -> RegroupView:
        orders = await regroups.find(order_id) if order_id.isalnum() else []
        orders = [order for order in orders if sees(order.number)]
        if not orders:
            raise HTTPException(404, f"there is no regroup {shown(order_id)}")
        groups = {change.group for order in orders for change in order.changes}
        own = {group for group in groups if _may_change(visitor, desk.directory, group)}
        return RegroupView(
            id=order_id,
            pending=[order.number for order in orders if order.results is None],
            results=[
                _result(order, change)
                for order in orders
                for change in order.changes
                if change.group in own
            ],
        )

    return router


def _may_change(visitor: Visitor, directory: Directory, number: Number) -> bool:
    """One of its own groups, a free number, or a dynamic group of none but users that it sees."""
    group = directory.groups.get(number)
    if group is None or visitor.sees(number):
        return True
    return group.dynamic and all(visitor.sees(user.number) for user in directory.members(number))


def _check_may_overwrite(visitor: Visitor, directory: Directory, numbers: list[str]) -> None:
    """It takes the users out of all their dynamic groups, so each must be the visitor's."""
    users = filter(None, map(directory.subscribers.get, numbers))
    halves = (half for user in users for half in directory.halves(user))
    members = {group: half.number for half in halves for group in half.dynamic_groups}
    for group, member in members.items():
        if not _may_change(visitor, directory, group):
            raise Forbidden(
                f"{member} is in a dynamic group that is not {visitor.name}'s to change"
            )


def _result(order: Regroup, change: Change) -> Result:
    cause = (order.results or {}).get(change.group)
    outcome: Outcome = "pending" if order.results is None else "dropped"
    if cause is not None:
        outcome = "done" if cause in (SUCCESS, _AS_GOOD.get(change.operation)) else "failed"
    return Result(
        subscriber=order.number,
        group=change.group,
        operation=change.operation.name.lower(),
        outcome=outcome,
        cause=cause,
    )
