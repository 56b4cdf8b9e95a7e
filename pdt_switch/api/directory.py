"""Editing users and groups. A field that is left out stays as it is."""

from typing import Annotated, Self

from fastapi import APIRouter, Query, Response
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.node.api import group_or_404, subscriber_or_404
from epdt.node.visitors.profile import check_is_no_visitor
from epdt.store import roster_cells
from epdt.store.directory import Permission, PhoneOption
from epdt.store.roster_cells import MAX_GROUPS, MAX_SITES
from epdt.store.roster_columns import Column
from epdt.store.store import Store
from epdt.store.user_services import Bar
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number

MAX_MEMBERS_AT_ONCE = 2000

Text = Annotated[str, Field(max_length=1000)]  # a roster's own limits are lower, and say more
Secret = Annotated[str, Field(min_length=1, max_length=1000)]
Numbered = Annotated[Text, AfterValidator(roster_cells.number)]
OnlyNew = Annotated[bool, Query(description="Refuse with 409 if the number is taken")]


class _Fields(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    name: Text = ""
    sites: list[Text] = Field(
        default=[], max_length=MAX_SITES, description="If any, the only ones that serve it"
    )

    def cells(self) -> dict[Column, str]:
        """Those that were sent, as a roster's row would have them."""
        sent = {Column(name): getattr(self, name) for name in self.sent if name != "not_standby"}
        return {c: " ".join(v) if isinstance(v, list) else v or "" for c, v in sent.items()}

    @property
    def sent(self) -> list[str]:
        return sorted(self.model_fields_set)


class GroupFields(_Fields):
    home: Text | None = Field(default=None, description="`pdt` or `etoc`; null for its number's")


class UserFields(_Fields):
    kind: Text = Field(default="", description="`terminal`, `radio` or `dispatcher`")
    password: Secret | None = Field(default=None, description="It takes a key's place")
    key: Secret | None = Field(default=None, description="It takes a password's place")
    imsi: Text | None = None
    groups: list[Numbered] = Field(
        default=[], max_length=MAX_GROUPS, description="The working group first"
    )
    not_standby: list[Numbered] = Field(
        default=[], max_length=MAX_GROUPS, description="Some of `groups`, and sent along with it"
    )
    priority: Text = ""
    twin: Text | None = None
    permissions: list[Permission] = Field(
        default=[], max_length=64, description="All that it may do"
    )
    phone: list[PhoneOption] = Field(default=[], max_length=len(PhoneOption))
    barred: list[Bar] = Field(default=[], max_length=len(Bar))

    @model_validator(mode="after")
    def _name_its_own_groups(self) -> Self:
        if "not_standby" in self.sent and "groups" not in self.sent:
            raise ValueError("not_standby needs groups")
        if strays := set(self.not_standby).difference(self.groups):
            raise ValueError(f"{min(strays)} is in not_standby but not in groups")
        return self

    def cells(self) -> dict[Column, str]:
        cells = super().cells()
        cells.pop(Column.PERMISSIONS, None)  # a cell lists only what is unusual for the kind
        if Column.GROUPS in cells:
            marked = (f"~{each}" if each in self.not_standby else each for each in self.groups)
            cells[Column.GROUPS] = " ".join(marked)
        return cells


class Members(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    add: list[Numbered] = Field(default=[], max_length=MAX_MEMBERS_AT_ONCE)
    remove: list[Numbered] = Field(default=[], max_length=MAX_MEMBERS_AT_ONCE)

    @model_validator(mode="after")
    def _be_of_one_mind(self) -> Self:
        if both := set(self.add).intersection(self.remove):
            raise ValueError(f"{min(both)} is both added and removed")
        return self


def directory_routes(desk: Desk, store: Store) -> APIRouter:
    router = APIRouter(tags=["directory"])

    @router.put("/subscribers/{number}", status_code=204)
    async def put_subscriber(
        visitor: Admin, number: str, fields: UserFields, create: OnlyNew = False
    ) -> Response:
        """201 if it is new, which needs `kind`."""
        user = Number(number)
        if user.is_group:
            raise Malformed(f"{user} is a group's number")
        may = fields.permissions if "permissions" in fields.sent else None
        with desk.action("edit-user", user, None, None, **_audited(fields)) as detail:
            check_is_no_visitor(desk.directory, user)
            detail["created"] = new = await store.edit(
                lambda editor: editor.put(user, fields.cells(), only_new=create, permissions=may)
            )
        return Response(status_code=201 if new else 204)

    @router.delete("/subscribers/{number}", status_code=204)
    async def delete_subscriber(visitor: Admin, number: str) -> None:
        with desk.action("delete-user", number, None, None):
            check_is_no_visitor(desk.directory, number)
            await store.follow()
            user = subscriber_or_404(desk.directory, number)
            await store.edit(lambda editor: editor.remove_user(user.number))

    @router.put("/groups/{number}", status_code=204)
    async def put_group(
        visitor: Admin, number: str, fields: GroupFields, create: OnlyNew = False
    ) -> Response:
        """201 if it is new."""
        group, cells = Number(number), fields.cells() | {Column.KIND: "group"}
        if not group.is_group:
            raise Malformed(f"{group} is not a group's number, which ends in 900 to 999")
        with desk.action("edit-group", group, None, None, **_audited(fields)) as detail:
            detail["created"] = new = await store.edit(
                lambda editor: editor.put(group, cells, only_new=create)
            )
        return Response(status_code=201 if new else 204)

    @router.delete("/groups/{number}", status_code=204)
    async def delete_group(visitor: Admin, number: str) -> None:
        """Its members stay, without it."""
        with desk.action("delete-group", number, None, None):
            await store.follow()
            group = group_or_404(desk.directory, number)
            await store.edit(lambda editor: editor.remove_group(group.number))

    @router.post("/groups/{number}/members", status_code=204)
    async def change_members(visitor: Admin, number: str, members: Members) -> None:
        """A fault in any part changes nothing."""
        add, remove = list(map(Number, members.add)), list(map(Number, members.remove))
        with desk.action("edit-members", number, None, None, add=add, remove=remove):
            for member in (*add, *remove):
                check_is_no_visitor(desk.directory, member)
            await store.follow()
            group = group_or_404(desk.directory, number)
            await store.edit(lambda editor: editor.change_members(group.number, add, remove))

    return router


def _audited(fields: _Fields) -> dict[str, object]:
    """Of a secret, only that it was sent. Values are nested, as a record has a `kind` too."""
    values = fields.model_dump(mode="json", exclude_unset=True, exclude={"password", "key"})
    return {"fields": fields.sent, "values": values}
