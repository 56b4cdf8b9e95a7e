"""The lease by example, and in a seeded simulation. LEASE_SEEDS=100000 runs that at length."""

import heapq
import os
from itertools import count
from random import Random

import pytest

from epdt.node.cluster import greetings, lease
from epdt.node.cluster.lease import Greeting, Lease, Record

SEEDS = int(os.environ.get("LEASE_SEEDS", "60"))


def pair():
    """With a lease of 1 s, `a` has served since 2.0, and `b` has seen that."""
    a, b = Lease("a", 1, now=0), Lease("b", 1, now=0)
    for node in (a, b):
        node.stand()
        node.read(0, None, now=0)
    a.written(a.next_write(2.0), 1, now=2.0)
    b.read(1, Record("a", 1), now=2.0)
    return a, b


def ask(a, b, now):
    a.greeted(b.greeting(now), now)
    return b.greeted(a.greeting(now), now)


def test_the_active_node_stops_before_the_standby_may_write():
    a, b = pair()
    assert (a.tenure.holds(2.99), a.tenure.holds(3.0)) == (True, False)
    assert b.next_write(3.24) is None
    assert b.next_write(3.25) == (Record("b", 1), 1, 3.25, False)


def test_a_renewal_counts_from_when_it_was_sent():
    a, _ = pair()
    a.written(a.next_write(2.1), 2, now=2.9)
    assert a.tenure.until == 3.1


def test_a_promise_keeps_the_active_node_serving_and_the_standby_waiting():
    a, b = pair()
    a.greeted(ask(a, b, 2.9), now=2.95)
    assert a.tenure.until == 3.9
    assert b.next_write(4.1) is None


def test_a_late_promise_revives_nothing():
    a, b = pair()
    a.greeted(ask(a, b, 2.9), now=3.0)
    assert not a.tenure.holds(3.0)


def test_a_replayed_greeting_cannot_hold_the_standby_back():
    a, b = pair()
    ask(a, b, 2.5)
    assert b.greeted(a.greeting(2.5), now=3.5) is None


def test_after_a_handover_the_standby_starts_at_once():
    a, b = pair()
    ask(a, b, 2.1)
    a.hand_over()
    b.read(2, a.next_write(2.2).record, now=2.2)
    b.written(b.next_write(2.2), 3, now=2.2)
    assert (a.tenure.holds(2.2), b.tenure.holds(2.2)) == (False, True)


def test_a_partner_that_serves_by_another_record_is_noticed():
    (a, _), (_, b) = pair(), pair()
    b.written(b.next_write(3.25), 2, now=3.25)
    a.written(a.next_write(2.9), 2, now=2.9)
    ask(a, b, 3.3)
    assert b.rival_heard == 3.3


def test_a_greeting_opens_only_whole_and_with_its_secret():
    greeting = Greeting("a" * 16, 1.5, 1.2, "", 0.5, True)
    data = greetings.sealed(greeting, b"ours")
    assert greetings.opened(data, b"ours") == greeting
    assert greetings.opened(data, b"theirs") is None
    changed = (data[:n] + bytes([data[n] ^ 1]) + data[n + 1 :] for n in range(len(data)))
    for bad in (b"", data[:-1], data + b"\0", *changed):
        assert greetings.opened(bad, b"ours") is None


class Simulation:
    """Two nodes and a register. Each node's clock has its own start and rate."""

    def __init__(self, seed):
        self.random = Random(seed)
        self.now = 0.0
        self.stored = (0, None)
        self.cut = set()  # of (from, to)
        self.rough = False
        self.overlaps = 0
        self._events, self._order = [], count()
        self.nodes = [Machine(self, 0), Machine(self, 1)]

    def later(self, seconds, action):
        heapq.heappush(self._events, (self.now + seconds, next(self._order), action))

    def carry(self, way, arrive):
        chance = self.random.random() if self.rough else 1
        if way in self.cut or chance < 0.05:
            return
        self.later(self.random.uniform(0, 3 if chance < 0.12 else 0.03), arrive)
        if chance < 0.2:
            self.later(self.random.uniform(0, 3), arrive)

    def serving(self):
        return [node for node in self.nodes if node.lease.tenure.holds(node.clock())]

    def run(self, seconds):
        end = self.now + seconds
        while self._events[0][0] < end:
            self.now, _, action = heapq.heappop(self._events)
            action()
            self.overlaps += len(self.serving()) > 1
        self.now = end

    def upset(self):
        node, way = self.random.choice(self.nodes), self.random.sample([0, 1, "nats"], 2)
        match self.random.choice(["cut", "cut", "alone", "mend", "freeze", "restart", "leave"]):
            case "cut":
                self.cut.add(tuple(way))
            case "alone":
                self.cut |= {(node.place, "nats"), ("nats", node.place)}
            case "mend":
                self.cut.clear()
            case "freeze":
                node.wakes = self.now + self.random.uniform(0, 4)
            case "restart":
                node.start()
            case "leave":
                node.lease.hand_over()
                node.rests = self.now + 0.5


class Machine:
    def __init__(self, world, place):
        self.world, self.place = world, place
        self._zero, self._rate = world.random.uniform(0, 1e4), world.random.uniform(0.95, 1.05)
        self.start()
        world.later(world.random.random(), self._step)

    def start(self):
        self.lease = Lease(f"{self.place}@{self.world.now}", 1, self.clock())
        self.wakes = self.rests = 0
        self._asked = None

    def clock(self):
        return self._zero + self._rate * self.world.now

    def _awake(self, action):
        """What comes for a frozen process waits for it."""
        if self.world.now < self.wakes:
            self.world.later(self.wakes - self.world.now + 1e-9, lambda: self._awake(action))
        else:
            action()

    def _step(self):
        self.world.later(0.125, lambda: self._awake(self._step))
        now = self.clock()
        if not self.lease.tenure.holds(now) and self.world.now >= self.rests:
            self.lease.stand()
        self._greet(self.lease.greeting(now))
        if self._asked and now > self._asked[0] + 0.5:
            self.lease.failed()
            self._asked = None
        if not self._asked:
            self._consult(now, self.lease.next_write(now))

    def _greet(self, greeting):
        other = self.world.nodes[1 - self.place]

        def arrive():
            if promise := other.lease.greeted(greeting, other.clock()):
                other._greet(promise)

        self.world.carry((self.place, other.place), lambda: other._awake(arrive))

    def _consult(self, now, write):
        world = self.world
        self._asked = asked = (now, write)

        def arrive():
            if won := write and write.over == world.stored[0]:
                world.stored = (write.over + 1, write.record)
            stored = world.stored
            world.carry(("nats", self.place), lambda: self._awake(lambda: answered(won, *stored)))

        def answered(won, revision, record):
            if self._asked is not asked:
                return
            self._asked = None
            if won:
                self.lease.written(write, revision, self.clock())
            elif write:
                self.lease.failed()
            else:
                self.lease.read(revision, record, self.clock())

        world.carry((self.place, "nats"), arrive)


def after_a_storm(seed):
    world = Simulation(seed)
    world.rough = True
    for _ in range(30):
        world.run(world.random.uniform(0, 2.5))
        world.upset()
    world.rough, world.cut = False, set()
    world.run(10)
    return world


def test_two_never_serve_at_once_and_one_does_when_all_is_calm():
    for seed in range(SEEDS):
        world = after_a_storm(seed)
        assert (world.overlaps, len(world.serving())) == (0, 1), f"seed {seed}"
        assert all(node.lease.rival_heard < 0 for node in world.nodes), f"seed {seed}"


def test_the_simulation_catches_a_standby_that_waits_too_little(monkeypatch):
    monkeypatch.setattr(lease, "MARGIN", 0.7)
    assert any(after_a_storm(seed).overlaps for seed in range(60))


@pytest.mark.parametrize("lost", ["nats", "partner", "both"])
def test_service_stops_only_with_nats_and_the_partner_both_lost(lost):
    world = Simulation(0)
    world.run(5)
    (active,) = world.serving()
    tenure = active.lease.tenure
    if lost != "partner":
        world.cut |= {(0, "nats"), (1, "nats")}
    if lost != "nats":
        world.cut |= {(0, 1), (1, 0)}
    world.run(60)
    assert world.serving() == ([] if lost == "both" else [active])
    assert active.lease.tenure is tenure


def test_the_standby_serves_within_a_lease_and_two_thirds_of_a_death():
    for seed in range(20):
        world = Simulation(seed)
        world.run(5 + world.random.random())
        (active,) = world.serving()
        active.wakes = 1000
        world.run(5 / 3)
        assert world.serving() == [world.nodes[1 - active.place]]
