"""What stands before every route of the API, so that a new route is closed to a monitor too."""

from collections.abc import AsyncIterator
from functools import partial
from hmac import compare_digest
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from epdt.node.access.logins import Logins
from epdt.node.access.visitor import THE_TOKEN, Anyone, Forbidden, Unseen, Visitor, serving
from epdt.store.operators import Role

_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]
_MAX_PATH = 200  # in a record


class Gate:
    def __init__(self, token: str, logins: Logins | None) -> None:
        self._token = token.encode()
        self._logins = logins

    async def let_in(self, request: Request, given: _Bearer) -> AsyncIterator[None]:
        """Finds out who asks, and audits what is then refused for its role or its sight."""
        visitor = await self._identify(given.credentials if given else "")
        request.state.visitor = visitor
        request.state.lasting = partial(self._by_now, visitor)
        serving.set(visitor)
        try:
            yield
        except Forbidden as refusal:
            self._audit(visitor, request, refusal.status_code, refusal.detail)
            raise
        except Unseen as refusal:
            if request.method != "GET":
                self._audit(visitor, request, refusal.status, str(refusal))
            raise

    async def _identify(self, token: str) -> Visitor:
        if token and compare_digest(token.encode(), self._token):
            return THE_TOKEN
        if self._logins and (visitor := await self._logins.visitor_for(token)):
            return visitor
        why = "send the header 'Authorization: Bearer TOKEN'; `epdt token` prints the token"
        if Logins.is_token(token):
            why = "this login has ended; log in again"
        raise HTTPException(401, why, {"WWW-Authenticate": "Bearer"})

    def _by_now(self, visitor: Visitor) -> Visitor | None:
        return self._logins.visitor(visitor.login) if self._logins and visitor.login else visitor

    def _audit(self, visitor: Visitor, request: Request, status: int, why: str) -> None:
        if self._logins:
            asked = f"{request.method} {request.scope['path']}"[:_MAX_PATH]
            self._logins.refused(visitor, asked, status, why)


async def check_role(request: Request, visitor: Anyone) -> None:
    """Whatever is not a GET is an act."""
    if request.method == "GET" or visitor.role is Role.ADMIN:
        return
    if visitor.role is Role.MONITOR:
        raise Forbidden("a monitor may listen and look, and nothing else")
    if visitor.desk is None:
        raise Forbidden(f"{visitor.name} has no desk number to act under; ask an administrator")
