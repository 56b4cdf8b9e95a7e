"""Where the two ends of each of a lab's trunks find each other: directly, or at an impairer."""

from epdt_cli.lab.ports import LOOPBACK
from load.impairer import End


class Trunks:
    def __init__(self) -> None:
        self.impaired: list[tuple[End, End]] = []

    def join(self, one: int, other: int, *, impaired: bool) -> tuple[str, str]:
        """Takes the ends' pSIP ports, and gives the address at which each is reached."""
        hosts = (LOOPBACK, LOOPBACK)
        if impaired:
            hosts = (f"127.0.{len(self.impaired)}.2", f"127.0.{len(self.impaired)}.3")
            self.impaired.append((_end(hosts[0], one), _end(hosts[1], other)))
        return f"{hosts[0]}:{one}", f"{hosts[1]}:{other}"

    def beside(self, first: int, port: int) -> str:
        """The address of a process's further site, which shares the link of its `first`."""
        for index, (switch, site) in enumerate(self.impaired):
            if first in site.ports:
                self.impaired[index] = (switch, site._replace(ports=(*site.ports, port, port + 1)))
                return f"{site.stand_in}:{port}"
        return f"{LOOPBACK}:{port}"


def _end(stand_in: str, port: int) -> End:
    return End(LOOPBACK, stand_in, (port, port + 1))
