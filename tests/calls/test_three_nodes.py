"""One home and two nodes away from it, joined by channels that keep order but take their time."""

import random
from collections import deque

import pytest

from epdt.calls.call import Announce, Ask, Call, Route, Tell
from epdt.calls.events import Granted, Queued, Request, Revoked, Taken, Talker, Verdict
from epdt.calls.timers import FloorTimers
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

TIMERS = FloorTimers(burst=6, inactive=1e9)
AWAY = ("east", "west")
NODES = ("home", *AWAY)
USERS = [Number(f"3617020{n}") for n in range(4)]


class System:
    """A terminal's leg is its number, and at the home a trunk's leg is its node's name."""

    def __init__(self):
        self.now = 0.0
        self.calls = {node: Call(TIMERS, 0, home=node == "home") for node in NODES}
        self.up = {node: deque() for node in AWAY}
        self.down = {node: deque() for node in AWAY}
        self.routed = dict.fromkeys(NODES)
        self.linked = set(AWAY)
        self.dialling = {}  # node: the talker in its INVITE, whose verdict the 200 carries

    def apply(self, node, effects):
        for effect in effects:
            match effect:
                case Route(speaker):
                    self.routed[node] = speaker
                case Ask(petition):
                    self.up[node].append(petition)
                case Tell(leg, decision) if leg in AWAY:
                    self.down[leg].append(decision)
                case Announce(state, repeat=False) if node == "home":
                    for away in self.linked - self.dialling.keys():
                        self.down[away].append(state)

    def carry_up(self, node):
        home = self.calls["home"]
        if self.up[node]:
            petition = self.up[node].popleft()
            if isinstance(petition, Request):
                self.apply("home", home.request(node, petition.talker, self.now))
            else:
                self.apply("home", home.release(node, petition.number, None, self.now))
        if self.dialling.pop(node, False):
            self.down[node].append(home.state)

    def carry_down(self, node):
        if self.down[node]:
            self.apply(node, self.calls[node].decided([self.down[node].popleft()], self.now))

    def cut_or_mend(self, node):
        self.linked ^= {node}
        if node in self.linked:
            self.dialling[node] = True
            self.apply(node, self.calls[node].hand_over())
        else:
            self.dialling.pop(node, None)
            self.up[node].clear()
            self.down[node].clear()
            self.apply("home", self.calls["home"].leave(node, self.now))
            self.apply(node, self.calls[node].take_over(self.now))

    def wait(self, seconds, talking):
        self.now += seconds
        for node, call in self.calls.items():
            if call.deadline <= self.now:
                self.apply(node, call.tick(self.now, self.now if talking else 0))

    def settle(self):
        for node in AWAY:
            if node not in self.linked:
                self.cut_or_mend(node)
        for _ in range(1000):
            if not (self.dialling or any(self.up.values()) or any(self.down.values())):
                return
            for node in AWAY:
                self.carry_up(node)
                self.carry_down(node)
        pytest.fail("the messages never settle")

    def step(self, dice, roaming):
        user, away = dice.choice(USERS), dice.choice(AWAY)
        node = dice.choice(NODES) if roaming else NODES[USERS.index(user) % 3]
        call = self.calls[node]
        match dice.choices(range(7), weights=(8, 4, 1, 8, 8, 2, 1))[0]:
            case 0:
                priority = FloorPriority(dice.choice((0, 1, 1, 1, 1, 2, 3, 4)))
                talker = Talker(user, priority=priority, queuing=dice.random() < 0.6)
                self.apply(node, call.request(user, talker, self.now))
            case 1:
                self.apply(node, call.release(user, user, None, self.now))
            case 2:
                self.apply(node, call.leave(user, self.now))
            case 3:
                self.carry_up(away)
            case 4:
                self.carry_down(away)
            case 5:
                self.wait(dice.random() * 5, talking=dice.random() < 0.7)
            case 6:
                self.cut_or_mend(away)

    def check(self):
        state = self.calls["home"].state
        assert [call.state for call in self.calls.values()] == [state] * 3
        speakers = [(node, leg) for node, leg in self.routed.items() if leg in USERS]
        assert [leg for _, leg in speakers] == (
            [state.by.number] if isinstance(state, Taken) else []
        )
        for node, number in speakers:
            assert self.routed["home"] == (number if node == "home" else node)
            assert isinstance(self.calls[node].standing(number), Granted | Revoked)

    def check_queue(self):
        """Whoever the home keeps waiting knows it, and nobody else thinks so."""
        for user in USERS:
            at_home, *elsewhere = (call.standing(user) for call in self.calls.values())
            assert all(verdict == at_home for verdict in elsewhere if isinstance(verdict, Queued))
            if isinstance(at_home, Verdict) and self.routed["home"] is None:
                pytest.fail(f"{user} waits for an idle floor")


@pytest.mark.parametrize("roaming", [False, True], ids=["users stay put", "users change nodes"])
def test_once_messages_settle_there_is_at_most_one_speaker_and_all_agree_on_who(roaming):
    bursts = 0
    for seed in range(400):
        dice, system = random.Random(seed), System()
        try:
            for _ in range(5):
                for _ in range(dice.randrange(40)):
                    system.step(dice, roaming)
                system.settle()
                system.check()
                system.check_queue()
                bursts += isinstance(system.calls["home"].state, Taken)
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    assert bursts > 500
