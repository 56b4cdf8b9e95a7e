"""Managing operators."""

import asyncio
from typing import Self

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field, model_validator

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.store import passwords
from epdt.store.operators import Operator, Role, check_name
from epdt.store.passwords import MAX_LENGTH, MIN_LENGTH
from epdt.store.roster_cells import MAX_GROUPS
from epdt.store.staff import Staff, Wanted
from epdt.store.store import Store
from epdt.wire.numbers import Number


class OperatorChange(BaseModel):
    """What is left out stays as it is. A new operator needs a role and a password."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    role: Role | None = None
    password: str | None = Field(default=None, min_length=MIN_LENGTH, max_length=MAX_LENGTH)
    dispatcher: str | None = Field(
        default=None, description="A dispatcher of the directory, as its desk. Null: no desk."
    )
    groups: list[str] | None = Field(
        default=None, max_length=MAX_GROUPS, description="Of its desk, which is made if it has none"
    )

    @model_validator(mode="after")
    def _name_numbers(self) -> Self:
        for number in (
            *(self.groups or ()),
            *([] if self.dispatcher is None else [self.dispatcher]),
        ):
            Number(number)
        return self


class OperatorView(BaseModel):
    name: str
    role: Role
    dispatcher: str | None
    groups: list[str] = Field(description="Without those that regrouping gave")
    first_password: bool = Field(description="It still has the password that was made for it")


def operator_routes(desk: Desk, store: Store) -> APIRouter:
    router, staff = APIRouter(prefix="/operators", tags=["operators"]), Staff(store)

    def view(operator: Operator) -> OperatorView:
        row = desk.directory.subscribers.get(operator.dispatcher or "")
        return OperatorView(
            name=operator.name,
            role=operator.role,
            dispatcher=operator.dispatcher,
            groups=list(row.groups) if row else [],
            first_password=passwords.is_first(operator.password_hash),
        )

    async def in_force() -> None:
        """This node's directory and logins have caught up."""
        done = asyncio.Event()
        store.refresh(done.set)
        await done.wait()

    @router.get("")
    async def list_operators(_: Admin) -> list[OperatorView]:
        return list(map(view, (await store.in_worker(staff.all)).values()))

    @router.put("/{name}")
    async def put_operator(name: str, change: OperatorChange, _: Admin) -> OperatorView:
        """A new password or role ends the operator's logins."""
        check_name(name)
        told = change.model_dump(mode="json", exclude={"password"}, exclude_unset=True)
        told |= {"subject": name, "new_password": change.password is not None}
        with desk.action("operator-put", None, None, None) as detail:
            detail |= told
            wanted = await store.aside(lambda: _wanted(change))
            operator = await store.in_worker(lambda: staff.put(name, wanted))
        await in_force()
        return view(operator)

    @router.delete("/{name}", status_code=204)
    async def remove_operator(name: str, _: Admin, with_desk: bool = False) -> None:
        """Without `with_desk`, its desk number stays in the directory as a plain dispatcher."""
        check_name(name)
        with desk.action("operator-remove", None, None, None, subject=name, with_desk=with_desk):
            await store.in_worker(lambda: staff.remove(name, with_desk=with_desk))
        await in_force()

    return router


def _wanted(change: OperatorChange) -> Wanted:
    """Blocks, to hash the password."""
    return Wanted(
        role=change.role,
        password_hash=None if change.password is None else passwords.hashed(change.password),
        dispatcher=None if change.dispatcher is None else Number(change.dispatcher),
        groups=None if change.groups is None else list(map(Number, change.groups)),
        without_desk=change.dispatcher is None and "dispatcher" in change.model_fields_set,
    )
