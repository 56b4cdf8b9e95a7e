"""What a regroup (eToC 7.8) does to the directory. It touches only dynamic memberships."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from epdt.store.directory import Entry, Group, Home, Kind, Subscriber, default_home
from epdt.store.regroups import Regroup
from epdt.store.roster_cells import MAX_GROUPS
from epdt.wire.causes import Cause, Refusal
from epdt.wire.numbers import Number
from epdt.wire.regrouping import Change, Operation


@dataclass(frozen=True, slots=True)
class Plan:
    id: str
    time: float
    users: Sequence[Number]
    changes: Sequence[Change]
    overwrite: bool
    names: Mapping[str, str]  # of every group, before the change

    def apply(self, entries: dict[Number, Entry]) -> list[Regroup]:
        """Raises Refusal for the first fault, and then nothing is stored."""
        names = dict(self.names)
        changes = [self._settle(change, entries, names) for change in self.changes]
        return list(self._orders(changes, entries, names))

    def _settle(
        self, change: Change, entries: dict[Number, Entry], names: dict[str, str]
    ) -> Change:
        """Make or rename the group, and give the change the group's name."""
        number, name, operation = change
        group = entries.get(number)
        if not isinstance(group, Group):
            if operation is not Operation.ADD:
                raise Refusal(404, Cause.NO_SUCH_GROUP, f"there is no group {number}")
            group = Group(number, default_home(number), name or number, dynamic=True)
        elif operation is Operation.MODIFY:
            if not group.dynamic:
                raise Refusal(409, Cause.UPDATE_FAILED, f"{number} has its name from the roster")
            group = replace(group, name=name)
        if group.name != names.get(number) and group.name in names.values():
            raise Refusal(409, Cause.GROUP_NAME_EXISTS, f"another group has the name for {number}")
        entries[number], names[number] = group, group.name
        return Change(number, group.name, operation)

    def _orders(
        self, changes: list[Change], entries: dict[Number, Entry], names: Mapping[str, str]
    ) -> Iterator[Regroup]:
        for number in self.users:
            if not isinstance(user := entries.get(number), Subscriber):
                raise Refusal(404, Cause.NO_SUCH_CALLEE, f"there is no subscriber {number}")
            own = [change for change in changes if _suits(user, entries[change.group])]
            entries[number] = user = self._regrouped(user, own)
            if self.overwrite:  # the terminal's whole list is replaced
                own = [Change(g, names.get(g, g), Operation.ADD) for g in user.all_groups]
            if own or self.overwrite:
                yield Regroup(self.id, number, self.time, self.overwrite, tuple(own))

    def _regrouped(self, user: Subscriber, changes: list[Change]) -> Subscriber:
        dynamic = dict.fromkeys(() if self.overwrite else user.dynamic_groups)
        for group, _, operation in changes:
            if operation is Operation.ADD and group not in user.groups:
                dynamic[group] = None
            elif operation is Operation.DELETE:
                if group in user.groups:
                    why = (
                        f"{user.number} has {group} from the roster, so a regroup cannot delete it"
                    )
                    raise Refusal(409, Cause.UPDATE_FAILED, why)
                dynamic.pop(group, None)
        if len(user.groups) + len(dynamic) > MAX_GROUPS:
            why = f"{user.number} would have more than {MAX_GROUPS} groups"
            raise Refusal(409, Cause.TOO_MANY_GROUPS, why)
        working = user.working_group if user.working_group in (*user.groups, *dynamic) else None
        return replace(user, dynamic_groups=tuple(dynamic), working_group=working)


def _suits(user: Subscriber, group: Entry) -> bool:
    """An eToC-only group is for the other half of a dual-mode terminal, and no plain radio's."""
    if user.kind is not Kind.RADIO or (isinstance(group, Group) and group.home is Home.PDT):
        return True
    if user.twin is None:
        why = f"{group.number} is eToC-only, so radio {user.number} cannot be in it"
        raise Refusal(409, Cause.INVALID_GROUP_MEMBER, why)
    return False
