"""What a home tells a visited system of its user (GA/T 1056 5.2.1.31). No secret is among it."""

from dataclasses import dataclass, replace
from itertools import islice
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, Field, ValidationError

from epdt.store import user_services
from epdt.store.directory import (
    SERVICES,
    Directory,
    Group,
    Home,
    Kind,
    Permission,
    PhoneOption,
    State,
    Subscriber,
)
from epdt.store.user_services import Bar
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority
from epdt.wire.sip import Response

VISIT_TYPE = "application/x-epdt-visit"
MAX_GROUPS = 64  # that travel, the working group first
RENEW_SECONDS = 60.0

_Number = Annotated[str, AfterValidator(Number)]
_Name = Annotated[str, Field(max_length=256)]


@dataclass(frozen=True, slots=True)
class VisitingUser(Subscriber):
    """In a node's directory for the length of its visit, and never in the database."""


@dataclass(frozen=True, slots=True)
class VisitorsGroup(Group):
    """In a node's directory for as long as a visitor is in it."""


def is_visitor(directory: Directory, number: Number) -> bool:
    """A user whom our own roster holds is ours, whatever its area."""
    if user := directory.subscribers.get(number):
        return isinstance(user, VisitingUser)
    return directory.numbering.is_elsewhere(number) and not number.is_group


def check_is_no_visitor(directory: Directory, number: str) -> None:
    """For a change that would be stored."""
    if isinstance(directory.subscribers.get(number), VisitingUser):
        why = f"{number} is a visitor, and only its home may change it"
        raise Refusal(403, Cause.CALLER_NOT_PERMITTED, why)


class Profile(BaseModel):
    ticket: str = Field(pattern=r"^[0-9a-f]{32}$")  # renews the visit
    radio: bool
    name: _Name
    groups: dict[_Number, _Name] = Field(max_length=MAX_GROUPS)
    dynamic: set[_Number] = set()
    not_standby: set[_Number] = set()
    working_group: _Number | None = None
    priority: FloorPriority
    permissions: set[Permission]
    twin: _Number | None = None
    phone: set[PhoneOption] = set()
    barred: set[Bar] = set()
    services: str = ""
    state: State = State.ACTIVE
    confirmed: bool = True

    @classmethod
    def of(cls, directory: Directory, user: Subscriber, ticket: str) -> Self:
        """An eToC-only group never leaves its Center, and powers over others stay at home."""
        known = filter(None, map(directory.groups.get, user.all_groups))
        fused = islice((group for group in known if group.home is Home.PDT), MAX_GROUPS)
        names = {group.number: group.name for group in fused}
        groups = [group for group in (*user.groups, *user.dynamic_groups) if group in names]
        return cls(
            ticket=ticket,
            radio=user.kind is Kind.RADIO,
            name=user.name,
            groups={group: names[group] for group in groups},
            dynamic={group for group in groups if group not in user.groups},
            not_standby={group for group in groups if group in user.not_standby},
            working_group=user.working_group,
            priority=user.priority,
            permissions=set(filter(user.may, SERVICES)),
            twin=user.twin,
            phone=set(user.phone),
            barred=set(user.barred),
            services=user_services.as_cell(replace(user.services, monitors=frozenset())),
            state=user.state,
            confirmed=user.confirmed,
        )

    @classmethod
    def read(cls, response: Response) -> Self:
        try:
            profile = cls.model_validate_json(response.body)
            user_services.from_cell(profile.services)
        except (ValidationError, ValueError, KeyError, TypeError, RecursionError):
            raise Malformed("the home's answer is not a visitor's profile") from None
        return profile

    def write(self) -> bytes:
        return self.model_dump_json(exclude_defaults=True).encode()

    def user(self, directory: Directory, number: Number) -> VisitingUser:
        """As the system with this directory serves it."""
        groups = [group for group in map(Number, self.groups) if _is_open(directory, group)]
        return VisitingUser(
            number,
            Kind.RADIO if self.radio else Kind.TERMINAL,
            self.name,
            groups=tuple(group for group in groups if group not in self.dynamic),
            dynamic_groups=tuple(group for group in groups if group in self.dynamic),
            not_standby=frozenset(map(Number, self.not_standby)),
            working_group=next((group for group in groups if group == self.working_group), None),
            priority=self.priority,
            twin=self._twin(directory),
            denied=SERVICES - self.permissions,
            phone=frozenset(self.phone),
            barred=frozenset(self.barred),
            services=replace(user_services.from_cell(self.services), monitors=frozenset()),
            state=self.state,
            confirmed=self.confirmed,
        )

    def _twin(self, directory: Directory) -> Number | None:
        twin = Number(self.twin) if self.twin else None
        return twin if twin and is_visitor(directory, twin) else None


def _is_open(directory: Directory, number: Number) -> bool:
    """No other system can make a group here, nor a member of one that is ours alone."""
    if group := directory.groups.get(number):
        return group.home is Home.PDT
    return number.is_group and directory.numbering.is_elsewhere(number)
