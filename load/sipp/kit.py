"""Everything that SIPp needs to play a roster's terminals: files, and the commands to run."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from epdt.store.directory import Entry, Subscriber
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from load.sipp.injection import RULE, can_carry, credentials, injection_file

SCENARIOS = Path(__file__).parent

_NUMBERS_SHOWN = 10
_REGISTRATIONS_A_SECOND = 200
_HOLD_MS = 3000


@dataclass(frozen=True, slots=True)
class Places:
    center: str  # HOST:PORT
    local: str  # SIPp's address
    first_port: int  # the members' SIP port, then the callers', then a media pair for each user


@dataclass(frozen=True, slots=True)
class Step:
    purpose: str
    command: list[str]


def write_kit(entries: Iterable[Entry], folder: Path, places: Places) -> list[Step]:
    """The first user of each working group calls it. The others are members, and answer."""
    users = [entry for entry in entries if isinstance(entry, Subscriber) and entry.password]
    _check(users, places)
    callers: dict[Number, Sequence[object]] = {}
    members: list[Sequence[object]] = []
    for index, user in enumerate(users):
        # The Center knows a leg by its address, so no two may name the same ports.
        voice = places.first_port + 2 + 2 * index
        fields = (*credentials(user.number, user.password or ""), voice, voice + 1)
        if user.groups and user.groups[0] not in callers:
            callers[user.groups[0]] = (*fields, user.groups[0])
        else:
            members.append(fields)
    files = {path.name: path.read_text() for path in SCENARIOS.glob("*.xml")}
    files["members.csv"] = injection_file(members)
    files["callers.csv"] = injection_file(callers.values())
    _write_privately(folder, files)
    return _steps(folder, places, len(members), len(callers))


def _check(users: Sequence[Subscriber], places: Places) -> None:
    if not users:
        raise SetupError("the roster has no user with a password, and SIPp knows only digest")
    if refused := [user.number for user in users if not can_carry(user.password or "")]:
        more = len(refused) - _NUMBERS_SHOWN
        listed = ", ".join(refused[:_NUMBERS_SHOWN]) + (f" and {more} more" if more > 0 else "")
        raise SetupError(f"SIPp cannot carry the password of {listed}; use {RULE}")
    if places.first_port + 2 * len(users) + 1 > 65535:
        raise SetupError(
            f"{len(users):,} users need two ports each, which do not fit above "
            f"{places.first_port}; lower --first-port or split the roster"
        )


def _write_privately(folder: Path, files: dict[str, str]) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        for name, text in files.items():
            path = folder / name
            path.unlink(missing_ok=True)  # an old one would keep its mode
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(text)
    except OSError as error:
        raise SetupError(f"{error.filename or folder}: cannot write: {error.strerror}") from None


def _steps(folder: Path, places: Places, members: int, callers: int) -> list[Step]:
    def sipp(scenario: str, users: str, port: int, *options: object) -> list[str]:
        words = [
            *("sipp", places.center, "-sf", folder / scenario, "-inf", folder / users),
            *("-i", places.local, "-p", port, "-bind_local"),
            *("-ci", "127.0.0.1", "-mi", "127.0.0.1", *options),  # its remote control and echo
        ]
        return [str(word) for word in words]

    port, steps = places.first_port, []
    if members:
        pace = ("-m", members, "-r", _REGISTRATIONS_A_SECOND)
        steps += [
            Step("Register the members", sipp("register.xml", "members.csv", port, *pace)),
            Step("Answer for them, until stopped", sipp("member.xml", "members.csv", port)),
        ]
    if callers:
        options = ("-oocsf", folder / "busy.xml", "-m", callers, "-l", callers, "-d", _HOLD_MS)
        command = sipp("call.xml", "callers.csv", port + 1, *options)
        steps.append(Step("In another shell, call each group once; raise -m for more", command))
    return steps
