"""One group's call on a tree of nodes, in simulated time, over links that misbehave.

The call and floor machines and the trunk's floor channel are the real ones. This file stands in
for what joins them: SIP's repeats, the heartbeat, and the dialling of the home.
"""

import heapq
import random
from itertools import count

from epdt.calls.call import Announce, Ask, Call, Route, Tell
from epdt.calls.events import (
    Granted,
    Idle,
    Queued,
    Request,
    Revoked,
    Taken,
    Verdict,
)
from epdt.calls.timers import FloorTimers
from epdt.node.trunk.floor_channel import FloorChannel
from epdt.wire import sip
from epdt.wire.tbcp import RevokeReason

TIMERS = FloorTimers(burst=6, inactive=1e9)
# In seconds, as the trunk has them:
T1, GIVE_UP, PATIENCE, DEAD_AFTER, HEARTBEAT, SWEEP = 0.1, 6, 1.5, 3, 0.5, 2


class Weather:
    """The clock, and what the network does to a datagram."""

    def __init__(self, seed):
        self.dice = random.Random(seed)
        self.now = self.loss = self.duplication = self.jitter = 0.0
        self._due, self._serials = [], count()

    def after(self, seconds, action):
        heapq.heappush(self._due, (self.now + seconds, next(self._serials), action))

    def send(self, arrive):
        chance = self.dice.random
        if chance() >= self.loss:
            for _ in range(1 + (chance() < self.duplication)):
                self.after(0.01 + chance() * self.jitter, arrive)

    def run(self, seconds, check):
        end = self.now + seconds
        while self._due and self._due[0][0] <= end:
            self.now, _, action = heapq.heappop(self._due)
            action()
            check()
        self.now = end


class Leg:
    """One end of a trunk leg. `away` is the node further from the home, whose link it is on."""

    def __init__(self, node, away):
        self.node, self.away, self.weather = node, away, node.weather
        self.channel, self.peer = FloorChannel(), None
        self.open, self.established, self.owes_verdict = True, False, False
        self.unheard = set()  # the messages that the peer has not had yet

    @property
    def at_rest(self):
        return all(it.open and it.established and not it.unheard for it in (self, self.peer))

    def flush(self):
        for headers in self.channel.infos() if self.established else ():
            self.send("INFO", headers)

    def send(self, method, headers):
        message = sip.Request(method, "sip:peer", [("CSeq", f"1 {method}"), *headers])
        self.unheard.add(message)
        began, answered = self.weather.now, []

        def arrive():
            if not self.away.cut:
                self.unheard.discard(message)
                self.peer.receive(message)
                self.weather.send(lambda: self.away.cut or answered.append(True))

        def attempt(pause):
            if self.open and not answered:
                if self.weather.now > began + GIVE_UP:
                    self.fail()
                    return
                self.weather.send(arrive)
                self.weather.after(pause, lambda: attempt(2 * pause))

        attempt(T1)

    def receive(self, message):
        if self.open:
            self.node.arrived(self, self.channel.receive(message), first=message.method != "INFO")

    def fail(self):
        """The peer learns of it from a BYE or a heartbeat, once one gets through."""

        def tell_peer():
            if self.away.cut:
                self.weather.after(HEARTBEAT, tell_peer)
            else:
                self.peer.fail()

        if self.open:
            self.open = False
            self.node.lost(self)
            self.weather.after(self.weather.dice.random() * HEARTBEAT, tell_peer)


class Node:
    """A user's leg is its number. `holding` and `waiting` are what the users here were told."""

    def __init__(self, name, weather, parent, talking):
        self.name, self.weather, self.parent, self._talking = name, weather, parent, talking
        self.call = Call(TIMERS, 0, home=True)
        self.home = self.speaker = self.cut = None
        self.branches = {}  # by node
        self.holding, self.waiting = set(), set()
        self._tick_at = None
        if parent:
            self._dial()

    def __repr__(self):
        return self.name

    def apply(self, effects):
        for effect in effects:
            match effect:
                case Route(speaker):
                    self.speaker = speaker
                case Ask(petition):
                    self.home.channel.put(petition)
                case Tell(Leg() as leg, decision):
                    leg.channel.put(decision)
                    leg.owes_verdict &= not isinstance(decision, Verdict)
                case Tell(user, decision):
                    self._tell(user, decision)
                case Announce(state, repeat=False):
                    self.holding &= {state.by.number} if isinstance(state, Taken) else set()
                    for leg in self.branches.values():
                        if leg.established:
                            leg.channel.put(state)
        for leg in self.branches.values():
            if not (leg.established or leg.owes_verdict):
                leg.established = True
                leg.channel.put(self.call.state)
                leg.send("ACK", leg.channel.first_headers())  # stands for the 200
            leg.flush()
        if self.home:
            self.home.flush()
        if (due := self.call.deadline) != self._tick_at:
            self._tick_at = due
            self.weather.after(min(due - self.weather.now, 1e9), lambda: self._tick(due))

    def leave(self, user):
        self.holding.discard(user), self.waiting.discard(user)
        self.apply(self.call.leave(user, self.weather.now))

    def sever(self, seconds):
        """Each end gives the link up in its own time, if the cut lasts so long."""
        self.cut = cut = object()

        def notice(leg):
            if self.cut is cut and leg:
                leg.fail()

        for leg in (self.home, self.parent.branches.get(self)):
            silence = DEAD_AFTER - self.weather.dice.random() * HEARTBEAT
            self.weather.after(silence, lambda leg=leg: notice(leg))
        self.weather.after(seconds, lambda: self.cut is cut and self.mend())

    def mend(self):
        self.cut = None

    def arrived(self, leg, events, *, first):
        now = self.weather.now
        if leg is self.home:
            leg.established |= first
            self.apply(self.call.decided(events, now))
            return
        if first and self.branches.get(leg.away) is not leg:
            if old := self.branches.get(leg.away):
                old.fail()
            self.branches[leg.away], leg.owes_verdict = leg, bool(events)
        for event in events:
            if isinstance(event, Request):
                self.apply(self.call.request(leg, event.talker, now))
            else:
                self.apply(self.call.release(leg, event.number, None, now))
        self.apply([])

    def lost(self, leg):
        if leg is self.home:
            self.home = None
            self.apply(self.call.take_over(self.weather.now))
            self.weather.after(self.weather.dice.random() * SWEEP, self._dial)
        elif self.branches.get(leg.away) is leg:
            del self.branches[leg.away]
            self.apply(self.call.leave(leg, self.weather.now))

    def _dial(self):
        if self.cut:
            self.weather.after(HEARTBEAT, self._dial)
            return
        self.home = leg = Leg(self, self)
        leg.peer = Leg(self.parent, self)
        leg.peer.peer = leg
        self.apply(self.call.hand_over())
        leg.send("INVITE", leg.channel.first_headers())
        self.weather.after(PATIENCE, lambda: leg.established or leg.fail())

    def _tell(self, user, decision):
        if isinstance(decision, Taken | Idle):
            return
        in_grace = isinstance(decision, Revoked) and decision.reason is RevokeReason.TOO_LONG
        holds = in_grace or isinstance(decision, Granted)
        waits = isinstance(decision, Queued) and decision.position
        (self.holding.add if holds else self.holding.discard)(user)
        (self.waiting.add if waits else self.waiting.discard)(user)

    def _tick(self, due):
        if due == self._tick_at:
            self._tick_at = None
            self.apply(self.call.tick(due, due if self._hears() else 0))

    def _hears(self):
        if isinstance(leg := self.speaker, Leg):
            return not leg.away.cut and leg.away._hears()
        return self.speaker in self._talking
