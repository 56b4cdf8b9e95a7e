"""One operator's open page: who it is, its way to the API, and the events that reach it."""

import asyncio
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Self
from urllib.parse import urlencode

from nicegui import app, context, ui

from dispatch_console.api import SWITCH, Api, ApiError, Json
from dispatch_console.language import Language
from dispatch_console.names import Names
from dispatch_console.settings import ConsoleSettings
from dispatch_console.voice.headset import Headset
from epdt.store.operators import Role

Event = dict[str, Json]
Handler = Callable[[Event], object]

_RETRY_SECONDS = 1.0


@dataclass(frozen=True, slots=True)
class Operator:
    name: str
    role: Role
    dispatcher: str | None  # the number under which it talks, writes and gives orders
    groups: tuple[str, ...]  # that number's
    permissions: frozenset[str]

    @classmethod
    def of(cls, session: Json) -> Self:
        own = (tuple(session["groups"]), frozenset(session["permissions"]))
        return cls(session["name"], Role(session["role"]), session["dispatcher"], *own)

    @property
    def is_admin(self) -> bool:
        return self.role is Role.ADMIN

    @property
    def may_act(self) -> bool:
        return self.role is not Role.MONITOR


class Visit:
    def __init__(
        self, settings: ConsoleSettings, api: Api, operator: Operator, language: Language
    ) -> None:
        self.settings = settings
        self.api = api
        self.operator = operator
        self.t = language
        self.names = Names(api)
        self.headset: Headset | None = None  # if the operator has a desk number
        self.zone: tzinfo = UTC  # the browser's, by the time that any page is built
        self._handlers: list[tuple[Collection[str], Handler, ui.element]] = []

    def on(self, names: Collection[str], handler: Handler) -> None:
        """Call a plain function with each such event, while the enclosing element is on the page.

        `ready` comes whenever the stream has been opened afresh, and `lost` when it has broken.
        `voice` means that the headset has changed, and `operator` that its groups or rights have.
        """
        self._handlers.append((names, handler, context.slot.parent))

    def link(self, path: str, *, node: str = SWITCH, **query: object) -> str:
        """Where the browser can GET that route of the API, to play or save its reply."""
        fields = {name: value for name, value in query.items() if value is not None}
        return f"/file/{node}{path}?{urlencode(fields, doseq=True)}"

    def when(self, time: str | None) -> str:
        """One of the API's times, by the browser's clock."""
        if time is None:
            return ""
        return datetime.fromisoformat(time).astimezone(self.zone).strftime("%Y-%m-%d %H:%M:%S")

    async def follow(self) -> None:
        """Hand out events until the login has ended."""
        while True:
            try:
                async for event in self.api.events():
                    self.tell(event)
            except ApiError as error:
                if error.status == 401:
                    return
                self.tell({"event": "lost", "why": self.t.refusal(error)})
            await asyncio.sleep(_RETRY_SECONDS)

    def tell(self, event: Event) -> None:
        self._handlers = [each for each in self._handlers if not each[2].is_deleted]
        for names, handler, element in list(self._handlers):
            if event["event"] in names and not element.is_deleted:
                try:
                    with element:
                        handler(event)
                except Exception as error:  # noqa: BLE001  # one page part must not stop the rest
                    app.handle_exception(error)
