"""What `epdt lab` is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from epdt.node.settings import bindable, reachable
from epdt.wire.errors import SetupError, shown
from epdt_cli.lab.ports import LOOPBACK
from load.link import PRESETS, Impairment


@dataclass(frozen=True, slots=True)
class Wishes:
    folder: Path
    roster: Path | None = None
    network: Path | None = None
    free_ports: bool = False
    bind: str = LOOPBACK
    advertise: str | None = None
    link: Impairment = PRESETS["none"]
    site: bool = True
    sites: int = 1
    carriers: int | None = None
    gateways: tuple[str, ...] = ()
    console: bool = True
    record_losses: bool = False
    centers: int = 1

    def __post_init__(self) -> None:
        """A mistake is the option's, and should not be blamed on a file that we wrote."""
        _check("--bind", self.bind, bindable)
        if self.advertise:
            _check("--advertise", self.advertise, reachable)
        if self.network and self.roster:
            raise SetupError("--roster does not go with --network, whose file names the rosters")
        if self.network and self.centers > 1:
            raise SetupError("--centers does not go with --network")
        if self.network and self.gateways:
            raise SetupError("--gateway does not go with --network")


def _check(option: str, text: str, read: Callable[[str], str]) -> None:
    try:
        read(text)
    except ValueError as error:
        raise SetupError(f"{option} {shown(text)}: {error}") from None
