"""Logging in, and what any operator may do about its own login."""

from secrets import token_hex

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from epdt.node.access.logins import Logins
from epdt.node.access.visitor import Anyone, Visitor
from epdt.node.journal import iso
from epdt.store.directory import Directory, Permission, State, Subscriber
from epdt.store.operators import Role
from epdt.store.passwords import MAX_LENGTH, MIN_LENGTH
from epdt.wire.digest import Challenge

# Of an administrator with no desk number: what needs no sender, and what borrows one.
_WITHOUT_SENDER = {Permission.RELEASE, Permission.REGROUP, Permission.LOCATE, Permission.STUN}
_AS_FIRST_DISPATCHER = {Permission.MESSAGE, Permission.BREAK_IN}


class NameAndPassword(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str = Field(max_length=MAX_LENGTH)
    password: str = Field(max_length=MAX_LENGTH)


class NewPassword(BaseModel):
    model_config = ConfigDict(extra="forbid")

    old: str = Field(max_length=MAX_LENGTH)
    new: str = Field(min_length=MIN_LENGTH, max_length=MAX_LENGTH)


class Challenged(BaseModel):
    model_config = ConfigDict(extra="forbid")

    challenge: str = Field(pattern=r"^[^\x00-\x1f]+$", max_length=1024)
    uri: str = Field(pattern=r"^sips?:[!-~]+$", max_length=256, description="The REGISTER's")


class Answer(BaseModel):
    authorization: str


class SessionView(BaseModel):
    name: str | None = Field(description="Null for the API token")
    role: Role
    dispatcher: str | None = Field(description="The desk number")
    groups: list[str]
    permissions: list[Permission]


class LoginView(SessionView):
    token: str
    expires: str


def login_routes(logins: Logins) -> APIRouter:
    router = APIRouter(tags=["operators"])

    @router.post("/login")
    async def log_in(
        request: Request, response: Response, given: NameAndPassword | None = None
    ) -> LoginView:
        """The token is good at every node of the deployment, for 24 hours."""
        if given is None:
            raise HTTPException(401, "send a name and a password")
        token, expires, visitor = await logins.log_in(given.name, given.password, _source(request))
        response.headers["Cache-Control"] = "no-store"
        session = _view(visitor, logins.directory).model_dump()
        return LoginView(token=token, expires=iso(expires), **session)

    return router


def session_routes(logins: Logins) -> APIRouter:
    router = APIRouter(prefix="/session", tags=["operators"])

    @router.get("")
    async def get_session(visitor: Anyone) -> SessionView:
        return _view(visitor, logins.directory)

    @router.delete("", status_code=204)
    async def log_out(visitor: Anyone) -> None:
        await logins.log_out(visitor)

    @router.put("/password", status_code=204)
    async def change_password(given: NewPassword, visitor: Anyone, request: Request) -> None:
        """It ends all the operator's logins, this one too."""
        await logins.change_password(visitor, given.old, given.new, _source(request))

    @router.post("/digest")
    async def answer_challenge(asked: Challenged, visitor: Anyone) -> Answer:
        """The `Authorization` with which the visitor's own desk number may REGISTER."""
        if (desk := visitor.desk) is None:
            who = visitor.name or "the API token"
            raise HTTPException(409, f"{who} has no desk number; an administrator can give one")
        if desk.password is None:
            raise HTTPException(409, f"desk number {desk.number} has no SIP password")
        challenge = Challenge.parse(asked.challenge)
        answer = challenge.answer(desk.number, desk.password, "REGISTER", asked.uri, token_hex(8))
        return Answer(authorization=str(answer))

    return router


def _view(visitor: Visitor, directory: Directory) -> SessionView:
    desk = visitor.desk
    allowed = _permissions(desk)
    if visitor.role is Role.ADMIN and desk is None:
        borrowed = _permissions(directory.first_dispatcher()) & _AS_FIRST_DISPATCHER
        allowed = _WITHOUT_SENDER | borrowed
    return SessionView(
        name=visitor.name,
        role=visitor.role,
        dispatcher=desk.number if desk else None,
        groups=list(desk.all_groups) if desk else [],
        permissions=[permission for permission in Permission if permission in allowed],
    )


def _permissions(user: Subscriber | None) -> set[Permission]:
    return set(filter(user.may, Permission)) if user and user.state is State.ACTIVE else set()


def _source(request: Request) -> str:
    return request.client.host if request.client else ""
