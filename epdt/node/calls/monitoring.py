"""Monitoring (GA/T 1056 5.2.1.14): an authorised user hears the calls of a user or a group.

A switch taps each such call that passes through it, and any other node those that it runs alone.
The listener is given a call of its own, one way, so nothing about the tapped call changes.
"""

from dataclasses import replace
from functools import partial
from math import inf

from epdt.calls.events import Taken
from epdt.calls.terms import Terms
from epdt.media.mixdown import Mixdown
from epdt.media.streams import Deliver, discard
from epdt.net.calendar import Calendar
from epdt.net.timer import Timer, now
from epdt.node.calls.control import Voiceless
from epdt.node.calls.exchange import Exchange
from epdt.node.calls.include import included_in
from epdt.node.calls.leg import Dial
from epdt.node.calls.permission import may_monitor
from epdt.node.calls.running_call import RunningCall
from epdt.node.kit import Kit
from epdt.store.directory import Entry, Subscriber
from epdt.wire.call_kind import CallKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.purpose import Purpose

RETRY_SECONDS = 3.0  # for a listener who is busy or away
_UNWILLING = (Cause.NORMAL, Cause.RELEASED_BY_USER, Cause.UNSUPPORTED_MEDIA)


class _Tap:
    """One listener's hold on one call, and the stream by which that call's relay knows it."""

    batch = None

    def __init__(self, target: Number) -> None:
        self.target = target
        self.hearing: RunningCall | None = None  # the listener's own call
        self.next_try = 0.0
        self.on_voice: Deliver = discard
        self.send: Deliver = discard
        self.mixdown: Mixdown | None = None

    def close(self) -> None:
        if self.mixdown:
            self.mixdown.close()
        self.hearing, self.mixdown, self.send = None, None, discard


class Monitoring:
    def __init__(self, kit: Kit, exchange: Exchange, *, at_switch: bool) -> None:
        self._kit = kit
        self._directory = kit.directory
        self._exchange = exchange
        self._at_switch = at_switch
        self._listeners: dict[Number, set[Number]] = {}  # by whom they monitor
        self._taps: dict[RunningCall, dict[Number, _Tap]] = {}  # by listener
        self._due: dict[RunningCall, list[Number]] = {}  # with who has talked since its review
        self._soon = Timer(self._review_due)
        self._retries = Calendar(self._changed)
        for user in kit.directory.subscribers.values():
            self._index(None, user)
        kit.directory.watch(self._directory_changed)
        exchange.watchers.append(self._changed)

    def close(self) -> None:
        self._exchange.watchers.remove(self._changed)
        self._soon.stop()
        self._retries.close()
        for taps in self._taps.values():
            for tap in taps.values():
                tap.close()

    def _changed(self, call: RunningCall) -> None:
        """The call is in the middle of something, so it is looked at in the next turn."""
        if not (self._listeners or self._taps):
            return
        for tapped in self._taps if call.terms.purpose is Purpose.MONITOR else [call]:
            talkers = self._due.setdefault(tapped, [])
            if isinstance(state := tapped.machine.state, Taken):
                talkers.append(state.by.number)
            if not self._soon.running:
                self._soon.start(0)

    def _review_due(self) -> None:
        due, self._due = self._due, {}
        for call, talkers in due.items():
            self._review(call, talkers)

    def _review(self, call: RunningCall, talkers: list[Number]) -> None:
        taps, terms = self._taps.setdefault(call, {}), call.terms
        self._retries.cancel(call)
        ours = self._at_switch or call.home is None
        running = call.is_open and not call.is_over and terms.kind is not CallKind.AMBIENT
        parties = self._parties(call, talkers) if ours and running else []
        for target in parties:
            for listener in self._listeners.get(target, ()):
                taps.setdefault(listener, _Tap(target))
        to_the_end = ours and running and terms.kind is CallKind.GROUP
        for listener, tap in list(taps.items()):
            user = self._directory.subscribers.get(listener)
            there = to_the_end or tap.target in parties
            if there and user and self._wants(user, tap.target, terms):
                self._keep(call, user, tap)
            else:
                self._drop(call, taps.pop(listener))
        waiting = (tap.next_try for tap in taps.values() if tap.hearing is None)
        if (next_try := min(waiting, default=inf)) < inf:
            self._retries.set(call, next_try)
        if not taps:
            del self._taps[call]

    def _parties(self, call: RunningCall, talkers: list[Number]) -> list[Number]:
        """An include's leg is the newcomer's call. The others have the one that it carries."""
        terms = call.terms
        numbers = [terms.called] if terms.purpose else [terms.called, terms.caller]
        if terms.kind is CallKind.GROUP:
            numbers += talkers
        if self._at_switch:  # any other node's include comes by as a call of its own
            numbers += (leg.terms.called for leg in included_in(call))
        users = filter(None, map(self._directory.subscribers.get, numbers))
        return numbers + [user.twin for user in users if user.twin]

    def _wants(self, listener: Subscriber, target: Number, terms: Terms) -> bool:
        """Not a call that it is in anyway."""
        its_own = any(map(listener.answers_to, (terms.caller, terms.called)))
        if its_own or listener.stands_by(terms.called):
            return False
        return may_monitor(self._directory, listener, target)

    def _keep(self, call: RunningCall, listener: Subscriber, tap: _Tap) -> None:
        if (hearing := tap.hearing) and hearing.is_over:
            unwilling = hearing.refusal is None or hearing.refusal.cause in _UNWILLING
            tap.next_try = inf if unwilling else now() + RETRY_SECONDS
            self._drop(call, tap)
        if tap.hearing is None and now() >= tap.next_try:
            self._offer(call, listener, tap)

    def _offer(self, call: RunningCall, listener: Subscriber, tap: _Tap) -> None:
        terms = replace(
            self._exchange.new_terms(tap.target, listener),
            kind=CallKind.AMBIENT,
            purpose=Purpose.MONITOR,
            e2ee=call.terms.e2ee,
            ptime=20 if _is_mixed(call) else call.terms.ptime,
        )
        source = Voiceless(tap.target)
        then = partial(self._connect, call, tap, source, now())
        tap.hearing = self._exchange.private.listen(Dial(terms, (call.codec,), None), then, source)

    def _connect(
        self, call: RunningCall, tap: _Tap, source: Voiceless, since: float, refusal: Refusal | None
    ) -> None:
        if refusal or call.is_over:
            return
        tap.send = source.stream.on_voice
        if _is_mixed(call):
            tap.mixdown = Mixdown(self._kit.codecs, call.codec, source.stream.on_voice)
            tap.send = tap.mixdown.feed
        call.tap(tap, since)

    def _drop(self, call: RunningCall, tap: _Tap) -> None:
        call.untap(tap)
        hearing = tap.hearing
        tap.close()
        if hearing:
            hearing.end(Cause.NORMAL)

    def _directory_changed(self, old: Entry | None, new: Entry | None) -> None:
        began = self._index(old, new)
        for call in self._exchange.running if began else list(self._taps):
            self._changed(call)

    def _index(self, old: Entry | None, new: Entry | None) -> bool:
        """Returns whether the user monitors anyone."""
        if isinstance(old, Subscriber):
            for target in old.services.monitors:
                self._listeners[target].discard(old.number)
                if not self._listeners[target]:
                    del self._listeners[target]
        if not isinstance(new, Subscriber):
            return False
        for target in new.services.monitors:
            self._listeners.setdefault(target, set()).add(new.number)
        return bool(new.services.monitors)


def _is_mixed(call: RunningCall) -> bool:
    return not call.terms.has_floor and call.convertible
