"""Users press and let go at random while trunks lose, repeat, reorder and break.

`SIMULATION_SEEDS=5000 pytest tests/calls/test_simulation.py` runs it for longer, and a failure
names its seed. `SIMULATION_SEEDS=71-71` runs that one again.
"""

import os
from collections import Counter

from epdt.calls.events import Idle, Taken, Talker
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from tests.calls.simulation import DEAD_AFTER, GIVE_UP, SWEEP, TIMERS, Leg, Node, Weather

USERS = [Number(f"3617020{n}") for n in range(6)]
TREE = {"home": None, "east": "home", "transit": "home", "far": "transit", "farther": "transit"}
CLIMATES = [(0, 0, 0), (0.05, 0.05, 0.05), (0.2, 0.2, 0.3), (0.4, 0.1, 0.8)]


class Group:
    def __init__(self, seed, seen):
        self.weather, self.seen = Weather(seed), seen
        self.dice, self.talking, nodes = self.weather.dice, set(), {}
        for name, parent in TREE.items():
            nodes[name] = Node(name, self.weather, nodes.get(parent), self.talking)
        self.nodes = list(nodes.values())
        self.places = {user: self.dice.choice(self.nodes) for user in USERS}

    def wait(self, seconds):
        self.weather.run(seconds, self.check)

    def something_happens(self):
        dice, weather = self.dice, self.weather
        user = dice.choice(USERS)
        call = (node := self.places[user]).call
        match dice.choices(["press", "let go", "mute", "leave", "roam", "cut"], (9, 5, 1, 1, 2, 1)):
            case ["press"]:
                priority = FloorPriority(dice.choice((0, 1, 1, 1, 1, 1, 2, 3, 4, 5)))
                talker = Talker(user, priority=priority, queuing=dice.random() < 0.6)
                self.talking.add(user)
                weather.send(lambda: node.apply(call.request(user, talker, weather.now)))
            case ["let go"]:
                self.talking.discard(user)
                weather.send(lambda: node.apply(call.release(user, user, None, weather.now)))
            case ["mute"]:
                self.talking.discard(user)
            case ["leave"]:
                node.leave(user)
            case ["roam"]:  # its old node is not told
                self.places[user] = dice.choice(self.nodes)
            case ["cut"]:
                dice.choice(self.nodes[1:]).sever(dice.choice((0.3, 2.7, 4, 10)))
        self.wait(dice.choice((0, 0, 0.005, 0.03, 0.1, 0.5, 2)))

    def check(self):
        """Voice takes time, and so does a Revoke. So a node counts once its trunk is at rest."""
        for root in self.nodes:
            if root.call.home:
                self._check_one_holder(root, list(_in_step_with(root)))

    def _check_one_holder(self, root, nodes):
        state = root.call.state
        holder = state.by.number if isinstance(state, Taken) else None
        assert all(node.call.state == state for node in nodes)
        source = root
        while isinstance(leg := source.speaker, Leg) and leg.at_rest:
            source = leg.away
        expected = [(source, holder)] if holder and not isinstance(leg, Leg) else []
        relayed = [(it, it.speaker) for it in nodes if isinstance(it.speaker, Number)]
        assert relayed == expected
        assert [(it, user) for it in nodes for user in it.holding] == expected
        waiting = [user for node in nodes for user in node.waiting]
        assert len(waiting) == len(set(waiting))
        assert set(waiting) <= set(root.call.queue)
        assert holder or not root.call.queue
        assert all(it.call.standing(bid.number) for it in nodes for _, bid in it.call.waiting)
        self.seen["held, in step"] += bool(holder) and len(nodes) > 1
        self.seen["held, cut off"] += bool(holder) and root.parent is not None

    def calm_down(self):
        """Everyone falls silent without letting go, and the timers must clear the floor."""
        self.weather.loss = self.weather.duplication = self.weather.jitter = 0
        self.talking.clear()
        self.wait(10 + GIVE_UP + SWEEP + len(USERS) * TIMERS.silence)
        assert list(_in_step_with(self.nodes[0])) == self.nodes
        for node in self.nodes:
            assert (node.call.state, node.speaker) == (Idle(), None), node
            assert [*node.holding, *node.waiting, *node.call.waiting] == [], node

    def is_served(self, node):
        user, call = self.dice.choice(USERS), node.call
        node.apply(call.request(user, Talker(user), self.weather.now))
        self.wait(0.2)
        served = node.holding == {user}
        node.apply(call.release(user, user, None, self.weather.now))
        self.wait(0.2)
        return served


def _in_step_with(node):
    yield node
    for leg in sorted(node.branches.values(), key=lambda leg: leg.away.name):
        if leg.at_rest:
            yield from _in_step_with(leg.away)


def simulate(seed, seen):
    group = Group(seed, seen)
    weather = group.weather
    for _ in range(3):
        weather.loss, weather.duplication, weather.jitter = group.dice.choice(CLIMATES)
        for _ in range(40):
            group.something_happens()
    group.calm_down()
    cut_off = group.dice.choice(group.nodes[1:])
    cut_off.sever(10)
    group.wait(DEAD_AFTER)
    assert all(map(group.is_served, group.nodes)), f"with {cut_off} cut off"
    group.calm_down()
    assert all(map(group.is_served, group.nodes)), "after the cut"


def test_a_connected_group_has_one_holder_and_nobody_is_left_holding_or_waiting():
    first, _, last = os.environ.get("SIMULATION_SEEDS", "50").rpartition("-")
    seeds, seen = range(int(first or 1), int(last) + 1), Counter()
    for seed in seeds:
        try:
            simulate(seed, seen)
        except Exception as error:
            error.add_note(f"SIMULATION_SEEDS={seed}-{seed} runs it again")
            raise
    if len(seeds) >= 10:
        assert min(seen["held, in step"], seen["held, cut off"]) > 20 * len(seeds)
