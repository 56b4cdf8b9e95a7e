"""Commands that run one node, or read what it keeps."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from epdt.node import garbage
from epdt.wire.errors import SetupError

if TYPE_CHECKING:
    from epdt.node.kit import Kit
    from epdt.node.settings import ProcessSettings
    from epdt.store.store import Store

S = TypeVar("S", bound="ProcessSettings")

Config = Annotated[
    Path | None, typer.Option("--config", "-c", help="A TOML file; see config/ for samples.")
]
Tied = Annotated[bool, typer.Option("--tied", hidden=True)]
DataDir = Annotated[
    Path, typer.Option("--dir", envvar="EPDT_DATA_DIR", help="A node's or a lab's folder.")
]
Database = Annotated[
    str | None, typer.Option(envvar="EPDT_DATABASE", help="The database's URL, if not SQLite.")
]


def center(config: Config = None, tied: Tied = False) -> None:
    """Run the eToC Center."""
    garbage.postpone()
    from epdt.node.process import open_store, run
    from etoc_core.center import Center
    from etoc_core.settings import CenterSettings

    settings = load_settings(CenterSettings, config)
    with open_store(settings) as store:

        def build(kit: Kit) -> Center:
            return Center(kit, settings, store.devices())

        run(settings.switch.name, settings, store, build, tied, may_pair=True)


def switch(config: Config = None, tied: Tied = False) -> None:
    """Run the PDT switch and its security center."""
    garbage.postpone()
    from epdt.node.process import open_store, run
    from epdt_cli.demo_roster import ensure_operators, load_if_wanted
    from epdt_cli.own_roster import load_if_changed
    from pdt_switch.security_center import security_center
    from pdt_switch.settings import SwitchSettings
    from pdt_switch.switch import Switch

    settings = load_settings(SwitchSettings, config)
    if settings.roster and settings.cluster.nats:
        why = "a stale copy at the standby would undo what the API has changed"
        raise SetupError(f"setting roster: {why}; load it once with `epdt roster load`")
    with open_store(settings) as store:
        if settings.roster:
            load_if_changed(store, settings.roster)
        elif settings.demo:
            load_if_wanted(store)
        ensure_operators(store, demo=not settings.roster)
        security = security_center(settings.security_center, store.sequences())
        store.retention = settings.keep.retention
        build = partial(Switch, settings=settings, security=security, store=store)
        run("switch", settings, store, build, tied, may_pair=True)


def site(config: Config = None, tied: Tied = False) -> None:
    """Run a simulated site, with the roster's radios."""
    garbage.postpone()
    from epdt.node.process import open_store, run
    from soft_terminal._site.settings import SiteSettings
    from soft_terminal._site.site import Site

    settings = load_settings(SiteSettings, config)
    with open_store(settings) as store:
        run("site", settings, store, lambda kit: Site(kit, settings), tied)


def token(folder: DataDir = Path("epdt-data"), database: Database = None) -> None:
    """Print the API token."""
    from epdt.node.process import API_TOKEN

    with existing_store(folder, database) as store:
        print(store.secret(API_TOKEN))


def accounts(folder: DataDir = Path("epdt-data"), database: Database = None) -> None:
    """Print the demo accounts and their passwords."""
    from epdt_cli import demo_roster

    with existing_store(folder, database) as store:
        if not demo_roster.is_loaded(store):
            raise SetupError(f"{folder}: the directory is not the demo roster")
        demo_roster.show(store)
        demo_roster.show_operators(store)


def existing_store(folder: Path, database: str | None = None) -> Store:
    from epdt.store.store import Store

    if folder == Path("epdt-data") and not folder.exists() and Path("epdt-lab").exists():
        folder = Path("epdt-lab")  # the lab's default, where the nodes' is unused
    if not (folder / "secret.key").exists():
        raise SetupError(f"{folder}: no node has run here; name its folder with --dir")
    return Store.open(folder, database)


def load_settings(kind: type[S], config: Path | None) -> S:
    from epdt.node.settings import check_environment, load

    try:
        check_environment(kind)
    except SetupError:  # only then are the other nodes' settings worth loading
        check_environment(*_every_kind_of_settings())
    return load(kind, config)


def _every_kind_of_settings() -> list[type[ProcessSettings]]:
    from dispatch_console.settings import ConsoleSettings
    from epdt_cli.gateway.kinds import GatewayName, settings_kind
    from etoc_core.settings import CenterSettings
    from pdt_switch.settings import SwitchSettings
    from soft_terminal._site.settings import SiteSettings

    gateways = map(settings_kind, GatewayName)
    return [CenterSettings, SwitchSettings, SiteSettings, ConsoleSettings, *gateways]
