"""The driver: it sets the mobile station up, watches it, and is the bridge's donor."""

import asyncio
from collections.abc import Callable, Mapping
from typing import assert_never

from epdt.net.timer import Timer, now
from epdt.wire.causes import Cause, Refusal
from gateways.pei import call as calls
from gateways.pei import messages
from gateways.pei.call import DonorCall, Effect, Phase
from gateways.pei.channel import Answer, Channel
from gateways.pei.facts import Facts
from gateways.pei.settings import StationSettings
from gateways.pei.wire.commands import Command, Detail, Echo, Group, HangUp, Quiet, Read
from gateways.pei.wire.reports import (
    Battery,
    BitErrors,
    Firmware,
    Location,
    Manufacturer,
    Model,
    Received,
    Report,
    Signal,
    StatusText,
)
from gateways.pei.wire.values import Charge, Priority, in_words
from gateways.radio.donor import Body, Listener, OnResult, Place
from gateways.radio.port import Port

RETRY_SECONDS = 2.0

_LEAVE = HangUp(only_leave=True)
_REPORT_CALLS = Detail(3)  # 8.3.6


class _Unfit(Exception):
    """The station must be set up again."""


class Driver:
    def __init__(self, port: Port, settings: StationSettings, talkgroup: str) -> None:
        self._settings = settings
        self._talkgroup = talkgroup
        self._channel = Channel(port, self)
        self._outbox = messages.Outbox(self._channel, settings, talkgroup)
        self._facts = Facts()
        self._listener: Listener | None = None
        self._call: DonorCall | None = None  # while the station is up
        self._why_down = "the port is not open yet"
        self._attending: asyncio.Task[None] | None = None
        self._asking: list[asyncio.Task[None]] = []  # the last is the one that counts
        self._deadline = Timer(lambda: self._step(DonorCall.expired))

    # The bridge's donor.

    def start(self, listener: Listener) -> None:
        self._listener = listener
        self._channel.open()

    def key_up(self, *, emergency: bool = False) -> None:
        if self._call:
            self._step(lambda call: call.key_up(emergency))
        elif self._listener:
            self._listener.transmitter_down(self._why_down)

    def key_down(self) -> None:
        self._step(DonorCall.key_down)

    def send(self, to: int | None, body: Body, then: OnResult) -> None:
        if self._call:
            self._outbox.send(to, body, then)
        else:
            then(Refusal(503, Cause.NETWORK_FAILURE, self._why_down))

    def facts(self) -> Mapping[str, object]:
        return {"talkgroup": self._talkgroup, **self._facts.known}

    def close(self) -> None:
        self._listener = None
        self._down("the gateway is stopping")
        self._attend_after(None)
        self._deadline.close()
        self._channel.close(last_word=_LEAVE)

    async def ask(self, command: Command) -> Answer:
        """For what changes nothing that the bridge depends on."""
        return await self._channel.ask(command)

    # The channel's owner.

    def port_opened(self) -> None:
        self._attend_after(0)

    def port_lost(self, why: str) -> None:
        self._attend_after(None)
        self._down(why)

    def reported(self, report: Report) -> None:
        if isinstance(report, BitErrors):
            self._facts.learn([report])
        elif not isinstance(report, Received):
            self._step(lambda call: call.reported(report))
        elif self._listener:
            messages.pass_on(report, self._settings, self._talkgroup, self._listener)

    def fault(self, kind: str, why: str) -> None:
        if self._listener:
            self._listener.fault(kind, why)

    # Keeping the station fit.

    def _attend_after(self, seconds: float | None) -> None:
        if self._attending:
            self._attending.cancel()
        self._attending = None if seconds is None else asyncio.create_task(self._attend(seconds))

    async def _attend(self, after: float) -> None:
        await asyncio.sleep(after)
        while True:
            try:
                await self._set_up()
                await self._watch()
            except _Unfit as trouble:
                self._down(str(trouble))
            await asyncio.sleep(RETRY_SECONDS)

    async def _set_up(self) -> None:
        await self.ask(Quiet(on=False))
        await self._insist(_LEAVE, or_refused=True)  # before all else, in case it is keyed
        for optional in (Echo(on=False), _REPORT_CALLS):
            await self._insist(optional, or_refused=True)
        await self._insist(Group(self._talkgroup))
        for kind in (Manufacturer, Model, Firmware, StatusText):
            self._facts.learn((await self.ask(Read(kind.NAME))).lines)
        await self._insist(_LEAVE, or_refused=True)  # any call that it has joined meanwhile
        settings = self._settings
        self._call = DonorCall(self._talkgroup, Priority(settings.priority), settings.encrypted)
        self._why_down = ""
        self._outbox.unkeyed.set()
        if self._listener:
            self._listener.radio_up()

    async def _watch(self) -> None:
        """A station does not say that it has restarted, or that its knob has been turned."""
        settings, position_due, charge = self._settings, now(), None
        while True:
            selected = (await self._insist(Read(Group.NAME), or_refused=True)).line(Group)
            if selected and selected.group != self._talkgroup:
                raise _Unfit(f"the station has moved to group {selected.group}")
            await self.ask(_REPORT_CALLS)
            self._facts.learn((await self.ask(Read(Signal.NAME))).lines)
            if battery := (await self.ask(Read(Battery.NAME))).line(Battery):
                self._facts.learn([battery])
                if battery.level != charge and battery.level <= Charge.TOO_LOW_TO_TRANSMIT:
                    self.fault("battery", f"the donor's battery: {in_words(battery.level)}")
                charge = battery.level
            if settings.position_interval and now() >= position_due:
                position_due = now() + settings.position_interval
                await self._locate()
            await asyncio.sleep(settings.poll_interval)

    async def _locate(self) -> None:
        answer = await self.ask(Read(Location.NAME))
        self._facts.learn_position(answer)
        if self._listener and (found := answer.line(Location)):
            self._listener.position_received(None, Place(found.longitude, found.latitude))

    async def _insist(self, command: Command, *, or_refused: bool = False) -> Answer:
        if not (answer := await self.ask(command)).end:
            self.fault("timeout", str(answer))
            answer = await self.ask(command)
        if not (answer.ok or (answer.end and or_refused)):
            raise _Unfit(str(answer))
        return answer

    def _down(self, why: str) -> None:
        news, self._why_down, self._call = why != self._why_down, why, None
        self._withdraw()
        self._outbox.give_up(why)
        if news and self._listener:
            self._listener.radio_down(why)

    # The call.

    def _step(self, event: Callable[[DonorCall], list[Effect]]) -> None:
        if not (call := self._call):
            return
        effects = event(call)
        if call.phase is Phase.UNKEYED:
            self._outbox.unkeyed.set()
        else:
            self._outbox.unkeyed.clear()
        # Commands first: the listener may call back, and what it asks then must come after.
        for effect in sorted(effects, key=lambda effect: not isinstance(effect, calls.Ask)):
            if self._listener and self._call is call:
                self._carry_out(effect, call, self._listener)

    def _carry_out(self, effect: Effect, call: DonorCall, listener: Listener) -> None:
        air_id = self._settings.air_id
        match effect:
            case calls.Ask():
                self._begin(effect, call)
            case calls.Keyed():
                if call.phase is Phase.TRANSMITTING:
                    listener.transmitter_up()
            case calls.NotKeyed(why):
                listener.transmitter_down(why)
            case calls.Hearing(talker, emergency):
                listener.reception_began(air_id(talker) or None, emergency=emergency)
            case calls.HeardOut():
                listener.reception_ended()
            case calls.Declined(why, emergency_from):
                listener.fault("declined_call", why)
                if emergency_from:
                    listener.alarm_received(air_id(emergency_from))
            case calls.Stuck(why):
                self._down(why)
                self._attend_after(0)
            case _:
                assert_never(effect)

    async def _put(self, ask: calls.Ask, call: DonorCall, phase: Phase) -> None:
        def counts() -> bool:
            return call.phase is phase and self._asking[-1] is asyncio.current_task()

        for command in ask.commands:
            if not counts():
                return
            if not (answer := await self._channel.ask(command)).ok:
                break
        if counts():
            trouble = None if answer.ok else str(answer)
            self._step(lambda call: call.answered(trouble, silent=not answer.end))

    def _begin(self, ask: calls.Ask, call: DonorCall) -> None:
        if call.phase is Phase.LEAVING:
            self._withdraw()
        if ask.seconds:
            self._deadline.start(ask.seconds)
        self._asking = [task for task in self._asking if not task.done()]
        self._asking.append(asyncio.create_task(self._put(ask, call, call.phase)))

    def _withdraw(self) -> None:
        self._deadline.stop()
        for task in self._asking:
            task.cancel()
