"""What a run can test: a lab or a network that it starts, or a Center that is running."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from epdt.net.ports import Address, written
from epdt.net.udp import UdpNetwork
from epdt.node import logs
from epdt.node.kit import Kit
from epdt.node.process import open_store
from epdt.node.settings import forget_environment, load
from epdt.store.directory import Directory
from epdt.store.roster import read_roster
from load.children import workspace
from load.frames import LOSSES, recorded
from load.lab import Lab, running_lab, running_network
from load.population import roster_for, rosters_for
from load.run import System
from load.scenario import Scenario
from load.trends import scrape
from soft_terminal._site.settings import SiteSettings
from soft_terminal._site.site import Site


@contextmanager
def own_lab(scenario: Scenario, roster: Path | None) -> Iterator[System]:
    forget_environment()
    link = scenario.link
    options = ["--no-site", "--no-console", "--record-losses", "--link", link.option]
    settings = {"EPDT_REGISTRATION__HEARTBEAT": str(scenario.population.heartbeat)}
    if ceiling := scenario.calls.ceiling:
        settings["EPDT_OVERLOAD__CALLS_PER_SECOND"] = str(ceiling)
    with workspace() as folder, ExitStack() as stack:
        if scenario.through_ministry:
            rosters = rosters_for(scenario.population)
            lab = stack.enter_context(running_network(folder, rosters, options, settings))
            system = _across_provinces(lab, scenario)
        else:
            users = roster or roster_for(scenario.population)
            lab = stack.enter_context(running_lab(folder, users, options, settings))
            system = _with_site(lab.sip, lab.folder / "site.toml", scenario)
            system = replace(system, description=f"a lab on this machine; PT link {link}")
        yield replace(
            system,
            pids=lab.pids,
            gauges=lambda: scrape(lab.http),
            dropped_by_link=lambda: recorded(lab.folder / LOSSES),
        )


def _across_provinces(lab: Lab, scenario: Scenario) -> System:
    system = _with_site(lab.sip, lab.folder / "west" / "site.toml", scenario)
    terminals = read_roster(lab.folder / "east.csv")
    return replace(
        system,
        description=f"a ministry and two provinces on this machine; each trunk {scenario.link}",
        directory=Directory([*terminals, *system.directory.subscribers.values()]),
    )


def running_center(center: Address, roster: Path, site: Path | None, scenario: Scenario) -> System:
    directory = Directory(read_roster(roster))
    description = f"the Center at {written(center)}; its PT link as it is, with nothing added"
    if site is None:
        return System(f"{description}; no radios", UdpNetwork(paced=True), center, directory)
    return replace(_with_site(center, site, scenario), description=description, directory=directory)


def _with_site(center: Address, config: Path, scenario: Scenario) -> System:
    settings = load(SiteSettings, config)
    settings = settings.model_copy(update={"ptime": scenario.calls.ptime, "echo": []})
    with open_store(settings) as store:
        directory = store.directory()
        secret = store.secret(f"trunk:{settings.switch.name}")
    kit = Kit(UdpNetwork(paced=True), directory, lambda name: secret, logs.logger(node="site"))
    return System("", kit.network, center, directory, lambda: Site(kit, settings))
