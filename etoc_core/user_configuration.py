"""userConfiguration.xml (9.1.5.2, table 12), and the HTTPS service that gives it out."""

import base64
import hashlib
import re
import secrets
from hmac import compare_digest

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import Receive, Scope, Send

from epdt.net.ports import Address, Interface
from epdt.store.directory import Directory, Kind, Permission, Subscriber
from epdt.wire import ptt
from epdt.wire.causes import Cause, Refusal
from epdt.wire.configuration import Configuration, ListedGroup, Reporting, path_for
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from etoc_core.admission import Admission, Challenged, Claim, check_not_killed
from etoc_core.own_share import not_ours, share_serving
from etoc_core.registrations import Registrations
from etoc_core.settings import CenterSettings

MAX_LISTED_USERS = 1000

# The standard's request line has the whole URL, and its host may be taken for a folder.
_FILE = re.escape(path_for("NUMBER")).replace("NUMBER", "([0-9]{1,20})")
_PATH = re.compile(f"(?:https:/)?(?:/[^/]*)?{_FILE}", re.I)


def listed_groups(directory: Directory, user: Subscriber) -> tuple[ListedGroup, ...]:
    groups = filter(None, map(directory.groups.get, user.all_groups))
    return tuple(ListedGroup(g.number, g.name, g.number not in user.not_standby) for g in groups)


class UserConfiguration:
    """An ASGI application."""

    def __init__(
        self,
        directory: Directory,
        settings: CenterSettings,
        interface: Interface,
        registrations: Registrations,
        admission: Admission,
    ) -> None:
        self._directory = directory
        self._settings = settings
        self._interface = interface
        self._registrations = registrations
        self._admission = admission

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = self._get(Request(scope))
        except Challenged as challenged:
            response = PlainTextResponse("register first, or give the user's password\n", 401)
            response.headers.append(*challenged.header)
            response.headers.append("WWW-Authenticate", f'Basic realm="{self._settings.sip.realm}"')
        except Malformed as error:
            response = PlainTextResponse(f"{error}\n", 400)
        except Refusal as refusal:
            wrong = refusal.cause is Cause.AUTHENTICATION_REFUSED
            cause = ptt.header(Cause=Cause.UPDATE_PASSWORD_WRONG if wrong else refusal.cause)
            headers = dict((cause, *refusal.headers))
            response = PlainTextResponse(f"{refusal}\n", refusal.status, headers)
        await response(scope, receive, send)

    def _get(self, request: Request) -> Response:
        found = _PATH.fullmatch(request.scope["path"])
        if found is None:
            raise Refusal(404, Cause.UPDATE_FAILED, f"the only path is {path_for('NUMBER')}")
        if request.method not in ("GET", "HEAD"):
            raise Refusal(405, Cause.UPDATE_FAILED, "use GET", ("Allow", "GET, HEAD"))
        host = request.client.host if request.client else ""
        user = self._admitted(found[1], request, (host, 0))
        if self._directory.is_at_another_center(user.number):  # its ports would be wrong
            raise not_ours(user.number, share_serving(self._directory, user.number))
        body = self._configuration(user, host).write()
        tag = f'"{hashlib.sha256(body).hexdigest()[:20]}"'
        headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
        held = request.headers.get("If-None-Match", "")
        if tag in held or held == "*":
            return Response(None, 304, headers)
        return Response(body, 200, headers, 'application/xml; charset="utf-8"')

    def _admitted(self, number: str, request: Request, source: Address) -> Subscriber:
        """Whether the number exists is not given away."""
        user = self._directory.subscribers.get(number)
        entry = self._registrations.get(user.number) if user else None
        if user and entry and entry.flow.remote[0] == source[0]:
            return user
        if user is None or user.password is None:
            user = Subscriber(Number(number), Kind.TERMINAL, password=secrets.token_hex())
        given = request.headers.get("Authorization", "")
        if given[:6].lower() == "basic ":
            self._check_basic(user, given[6:], source)
        else:
            self._admission.check_claim(Claim([given], request.method, b"", source), user)
        check_not_killed(user)
        return user

    def _check_basic(self, user: Subscriber, given: str, source: Address) -> None:
        throttle = self._admission.throttle
        throttle.check(source, user.number, registered_there=False)
        right = base64.b64encode(f"{user.number}:{user.password}".encode())
        if not compare_digest(given.strip().encode(), right):
            throttle.failed(source, user.number)
            raise Refusal(403, Cause.AUTHENTICATION_REFUSED, "wrong password")

    def _configuration(self, user: Subscriber, host: str) -> Configuration:
        settings, positions = self._settings, self._settings.positions
        every = positions.report_every
        return Configuration(
            user.number,
            user.name,
            {permission.value: user.may(permission) for permission in Permission},
            Reporting(every > 0, every, self._interface.seen_by(host), positions.port),
            settings.registration.heartbeat,
            listed_groups(self._directory, user),
            self._colleagues(user),
            settings.messages.statuses,
        )

    def _colleagues(self, user: Subscriber) -> dict[str, str]:
        """Those who share a group with the user, the working group's first."""
        names: dict[str, str] = {}
        for group in user.all_groups:
            for member in sorted(self._directory.members(group), key=lambda member: member.number):
                if len(names) == MAX_LISTED_USERS:
                    return names
                if not member.answers_to(user.number):
                    names.setdefault(*self._directory.shown_as(member.number, member.name))
        return names
