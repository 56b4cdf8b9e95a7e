"""Calls and broadcasts by train number, set number or direction (7.3.3, 7.3.5).

Annex D carries no voice. The LIS says what to dial, and the dispatcher's own terminal dials it.
"""

from collections.abc import Iterable, Sequence
from typing import Self
from unicodedata import normalize

from pydantic import BaseModel, ConfigDict, Field, model_validator

from epdt.node.access.visitor import Visitor
from epdt.node.calls.permission import may_join
from epdt.store.directory import Directory, State, Subscriber
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from gateways.lis.trains import DirectionName, TrainView
from gateways.lis.wire.messages import MAX_SET

MAX_DIALLED = 16  # trains' own groups; more trains than that are gathered into one call


class Choice(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, str_strip_whitespace=True)

    lines: list[int] = Field(default=[], max_length=256, description="None means all in sight")
    train_number: str | None = Field(default=None, min_length=1, max_length=10)
    set_number: int | None = Field(default=None, ge=1, le=MAX_SET)
    direction: DirectionName | None = None
    every_train: bool = False
    broadcast: bool = False

    @model_validator(mode="after")
    def _choose_one_way(self) -> Self:
        ways = (self.train_number, self.set_number, self.direction, self.every_train)
        if sum(map(bool, ways)) != 1:
            raise ValueError("give one of train_number, set_number, direction and every_train")
        return self

    def takes(self, train: TrainView) -> bool:
        if self.train_number:
            typed = normalize("NFKC", self.train_number)  # a Chinese keyboard's may be full-width
            return typed.upper() == (train.train_number or "").upper()
        if self.set_number:
            return self.set_number == train.set_number
        return self.every_train or self.direction == train.direction

    def __str__(self) -> str:
        if self.train_number:
            return f"train number {self.train_number!r}"
        if self.set_number:
            return f"set number {self.set_number}"
        return f"direction {self.direction}" if self.direction else "any number"


class Gathering(BaseModel):
    group: str = Field(description="A dynamic group, which is this desk's to use")
    add: list[str] = Field(description="The radios to regroup into it, along with the desk")
    remove: list[str] = Field(description="Whoever is still in it from an earlier call")


class Plan(BaseModel):
    trains: list[TrainView] = Field(description="Those that the call is for")
    unreachable: list[TrainView] = Field(description="With no active radio that the caller sees")
    dial: list[str] = Field(description="To be called together: one radio, or groups")
    gather: Gathering | None = Field(description="To be done first, and undone afterwards")
    lines_down: list[int] = Field(default=[], description="Those that a direction could not cover")


class Planner:
    def __init__(self, directory: Directory, first_group: str) -> None:
        self._directory = directory
        self._pool = [f"{first_group[:-3]}{call}" for call in range(int(first_group[-3:]), 1000)]
        self._lent: dict[str, str] = {}  # by desk, so that two never pick the same free number

    def plan(
        self, choice: Choice, trains: Sequence[TrainView], visitor: Visitor, desk: Subscriber
    ) -> Plan:
        chosen = _chosen(choice, trains)
        cabs = [(train, self._radios(train, visitor)) for train in chosen]
        reached = [(train, radios) for train, radios in cabs if radios]
        if not reached:
            why = f"no train with {choice} has a radio that this desk may call"
            raise Refusal(404, Cause.NO_SUCH_CALLEE, why)
        dial, loose = list[str](), list[str]()
        every_cab = {cab.number for train in trains for cab in train.radios}
        for train, radios in reached:
            group = Number(train.group) if train.group and len(reached) <= MAX_DIALLED else None
            allowed = group and visitor.sees(group) and may_join(desk, group)
            # A group that lacks one of the set's cabs, or has another set's, would mislead.
            if group and allowed and self._active_in(group) & every_cab == set(radios):
                dial.append(group)
            else:
                loose += radios
        # Only a group can be broadcast to.
        private = len(loose) == 1 and not (dial or choice.broadcast)
        gather = self._gathering(loose, desk) if loose and not private else None
        return Plan(
            trains=[train for train, _ in reached],
            unreachable=[train for train, radios in cabs if not radios],
            dial=[*dial, gather.group] if gather else dial + loose,
            gather=gather,
        )

    def _radios(self, train: TrainView, visitor: Visitor) -> list[str]:
        users = filter(None, (self._directory.subscribers.get(cab.number) for cab in train.radios))
        return [u.number for u in users if u.state is State.ACTIVE and visitor.sees(u.number)]

    def _active_in(self, group: Number) -> set[str]:
        return {u.number for u in self._directory.members(group) if u.state is State.ACTIVE}

    def _gathering(self, radios: list[str], desk: Subscriber) -> Gathering:
        group = self._lent[desk.number] = self._group_for(desk)
        members = self._directory.members(Number(group))
        stale = [u.number for u in members if not any(map(u.answers_to, map(Number, radios)))]
        return Gathering(group=group, add=radios, remove=[n for n in stale if n != desk.number])

    def _group_for(self, desk: Subscriber) -> str:
        """One that the desk has left behind, or else a free one."""
        others = {group for number, group in self._lent.items() if number != desk.number}
        own = [group for group in desk.dynamic_groups if group in self._pool]
        free = [group for group in self._pool if group not in self._directory.groups]
        for group in (*own, *free):
            if group not in others:
                return group
        why = f"the temporary groups from {self._pool[0]} are all in use"
        raise Refusal(503, Cause.NO_RESOURCES, why)


def _chosen(choice: Choice, trains: Iterable[TrainView]) -> list[TrainView]:
    """A number stands for one train. To call two for it would tell one of them the wrong thing."""
    chosen = list(filter(choice.takes, trains))
    if not chosen:
        raise Refusal(404, Cause.NO_SUCH_CALLEE, f"no train has {choice}")
    if len(chosen) > 1 and (choice.train_number or choice.set_number):
        which = ", ".join(f"set {t.set_number or '?'} of line {t.line}" for t in chosen[:8])
        why = f"several trains have {choice}: {which}; name the line and the set"
        raise Refusal(409, Cause.SEMANTIC_ERROR, why)
    return chosen
