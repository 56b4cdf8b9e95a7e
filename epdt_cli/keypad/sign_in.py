"""Makes the terminal, from the options and from what a lab's folder knows."""

import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import typer

from epdt.store.directory import Kind, Subscriber
from epdt.wire.errors import SetupError, integer
from epdt.wire.numbers import Number
from epdt_cli.lab.facts import lab_facts
from epdt_cli.nodes import existing_store
from soft_terminal import Terminal


@dataclass(frozen=True, slots=True)
class Account:
    number: str
    center: str | None
    password: str | None
    key: str | None
    imsi: str | None
    https_port: int | None
    certificate: Path | None
    position_port: int | None


def sign_in(account: Account, folder: Path) -> tuple[Terminal, str | None]:
    """The terminal and its working group. A lab's secrets are only ever sent to that lab."""
    number, group = Number(account.number), None
    if account.center is None and (facts := lab_facts(folder)):
        user = _user_in(folder, number)
        account, group = _completed(account, facts, user), next(iter(user.all_groups), None)
    password = account.password
    if not (password or account.key):
        if not sys.stdin.isatty():
            raise SetupError(f"{number}: give --password or --key, or a running lab's --dir")
        password = typer.prompt(f"Password for {number}", hide_input=True)
    terminal = Terminal(
        number,
        account.center or "127.0.0.1:5060",
        password=password,
        key=account.key,
        imsi=account.imsi,
        queuing=True,
        https_port=account.https_port,
        certificate=account.certificate,
        position_port=account.position_port or 5070,
    )
    return terminal, group


def _user_in(folder: Path, number: Number) -> Subscriber:
    with existing_store(folder, os.environ.get("EPDT_DATABASE") or None) as store:
        user = store.directory().subscribers.get(number)
    if user is None:
        raise SetupError(f"{number}: the lab in {folder} has no such user")
    if user.kind is Kind.RADIO:
        raise SetupError(f"{number} is a radio, which the lab's site simulates")
    return user


def _completed(account: Account, facts: dict[str, str], user: Subscriber) -> Account:
    """What an option gives is kept."""

    def port(name: str) -> int | None:
        text = facts.get(name, "").rpartition(":")[2]
        return integer(text, f"lab.json's {name} port", 65535) if text else None

    if not (account.password or account.key):
        account = replace(account, password=user.password, key=user.key.hex() if user.key else None)
    trusted = Path(facts["certificate"]) if "certificate" in facts else None
    return replace(
        account,
        center=facts["sip"],
        https_port=account.https_port or port("https"),
        certificate=account.certificate or trusted,
        position_port=account.position_port or port("location"),
    )
