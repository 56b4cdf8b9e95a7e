"""A call or a broadcast to trains (rail 7.3.3, 7.3.5). The LIS says whom, and the desk dials."""

import asyncio
from contextlib import suppress
from functools import partial

from nicegui import app, background_tasks, ui

from dispatch_console.api import ApiError, Json
from dispatch_console.visit import Event, Visit
from dispatch_console.voice.headset import Headset, VoiceError
from dispatch_console.voice.volumes import USUAL_VOLUME
from epdt.wire.causes import Cause

LIS = "lis"

_NAMED = 6  # trains in the bar


def label_of(train: Json) -> str:
    """Its train number, and its set in brackets."""
    set_number = f"({train['set_number']})" if train["set_number"] else None
    return " ".join(filter(None, (train["train_number"], set_number)))


async def call_trains(visit: Visit, headset: Headset, choice: Json) -> None:
    """A page has one such call, which goes on while the operator looks at other pages."""
    client = ui.context.client
    if "train call" not in app.storage.client:
        with client.content:
            app.storage.client["train call"] = _TrainCall(visit, headset)
    with client.content:
        await app.storage.client["train call"].start(choice)


class _TrainCall:
    def __init__(self, visit: Visit, headset: Headset) -> None:
        self._visit, self._headset, t = visit, headset, visit.t
        self._targets: list[str] = []
        self._gathered: Json = None
        self._selected_before: frozenset[str] = frozenset()
        self._one_at_a_time = asyncio.Lock()
        self._dialling: asyncio.Future[list[BaseException | None]] | None = None
        # High enough for a notification to pass under it.
        self._bar = ui.page_sticky("bottom", y_offset=64).classes("z-10").props("id=train-call")
        with self._bar, ui.card().classes("flex-row items-center gap-3 py-2 bg-blue-950"):
            self._icon = ui.icon("call", size="sm")
            with ui.column().classes("gap-0"):
                self._title = ui.label().classes("font-medium numerals")
                self._state = ui.label().classes("text-xs text-slate-300")
            ui.button(t("Talk", "讲话"), icon="mic").props('data-talk=""')
            ui.button(t("End", "结束"), icon="call_end", color="negative", on_click=self.end)
        self._bar.set_visibility(False)
        visit.on({"voice"}, self._voice_changed)
        visit.on({"operator"}, self._aim)
        ui.context.client.on_delete(self._disperse)

    async def start(self, choice: Json) -> None:
        headset = self._headset
        plan = await self._visit.api.post("/trains/calls", choice, node=LIS)
        await self.end()
        async with self._one_at_a_time:
            self._selected_before, self._targets = headset.selected, plan["dial"]
            self._describe(plan["trains"], broadcast=choice["broadcast"])
            try:
                failed = await self._dial(plan, broadcast=choice["broadcast"])
            except (ApiError, VoiceError):
                await self._clear_up()
                raise
        for failure in failed:
            if isinstance(failure, Exception):
                self._bar.client.handle_exception(failure)
        self._tell_who_is_missing(plan)
        self._voice_changed({})

    async def end(self) -> None:
        if self._dialling and not self._dialling.done():  # it holds the lock while a radio rings
            await self._hang_up()
        async with self._one_at_a_time:
            await self._clear_up()

    async def _dial(self, plan: Json, *, broadcast: bool) -> list[BaseException | None]:
        headset = self._headset
        if gather := plan["gather"]:
            if gather["remove"]:
                await self._send_away(gather["group"], gather["remove"])
            self._gathered = gather
            await self._regroup(gather["group"], self._members(gather), "add")
        for target in self._targets:
            headset.listen(target, headset.volumes.get(target) or USUAL_VOLUME)
        self._aim({})
        calls = (headset.call(target, broadcast=broadcast) for target in self._targets)
        self._dialling = asyncio.gather(*calls, return_exceptions=True)
        return await self._dialling

    def _describe(self, trains: list[Json], *, broadcast: bool) -> None:
        t = self._visit.t
        names = t(", ", "、").join(map(label_of, trains[:_NAMED]))
        more = f" +{len(trains) - _NAMED}" if len(trains) > _NAMED else ""
        verb = t("Broadcast to ", "广播：") if broadcast else t("Call to ", "呼叫：")
        self._title.set_text(verb + names + more)
        self._icon.set_name("campaign" if broadcast else "call")
        self._state.set_text(t("Calling…", "正在呼叫…"))
        self._bar.set_visibility(True)

    def _tell_who_is_missing(self, plan: Json) -> None:
        t, warn = self._visit.t, partial(ui.notify, type="warning", position="top")
        if missed := t(", ", "、").join(map(label_of, plan["unreachable"])):
            warn(t(f"Not called, for want of a radio: {missed}", f"没有可呼叫的车载台：{missed}"))
        for line in plan["lines_down"]:
            warn(t(f"Line {line} is down, and is not called", f"线路 {line} 中断，未呼叫其列车"))

    def _aim(self, event: Event) -> None:
        """The shell points the key back at the desk's own groups whenever those change."""
        if self._targets:
            self._headset.select(self._targets)

    def _voice_changed(self, event: Event) -> None:
        if not self._targets or self._one_at_a_time.locked():
            return
        t, lines = self._visit.t, self._headset.lines
        ours = [lines[target] for target in self._targets if target in lines]
        talker = next((line.talker for line in ours if line.talker), None)
        if not ours:
            background_tasks.create(self._end_if_over(), context=self._bar.client)
        elif any(line.has_floor for line in ours):
            self._state.set_text(t("On the air", "正在讲话"))
        elif talker:
            self._state.set_text(t(f"{talker} is talking", f"{talker} 正在讲话"))
        else:
            self._state.set_text(t("Connected. Hold the key to talk.", "已接通，请按住讲话。"))

    async def _end_if_over(self) -> None:
        async with self._one_at_a_time:
            if not any(target in self._headset.lines for target in self._targets):
                await self._clear_up()

    async def _hang_up(self) -> None:
        await asyncio.gather(*map(self._headset.hang_up, self._targets))

    async def _clear_up(self) -> None:
        if self._targets:
            await self._hang_up()
            self._targets = []
            self._headset.select(self._selected_before)
            self._bar.set_visibility(False)
            await self._disperse()

    async def _disperse(self) -> None:
        """If this fails, the desk's next call to trains empties the group."""
        gather, self._gathered = self._gathered, None
        if gather:
            with suppress(ApiError):
                await self._regroup(gather["group"], self._members(gather), "delete")

    async def _send_away(self, group: str, members: list[str]) -> None:
        try:
            await self._regroup(group, members, "delete")
        except ApiError as error:
            if error.cause != Cause.NO_SUCH_GROUP:  # the call before has just been dispersed
                raise

    def _members(self, gather: Json) -> list[str]:
        return list(filter(None, (*gather["add"], self._visit.operator.dispatcher)))

    async def _regroup(self, group: str, members: list[str], operation: str) -> None:
        name = self._visit.t(f"Trains {group}", f"列车 {group}")  # no two groups share a name
        change = {"number": group, "name": name, "operation": operation}
        await self._visit.api.post("/regroups", {"subscribers": members, "groups": [change]})
