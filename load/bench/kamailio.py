"""Kamailio as a digest registrar for a population."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from epdt.net.ports import Address, written
from load.bench.population import Population
from load.children import LOOPBACK, free_address, program, reply_to, running
from load.usage import family

_CONFIG = Path(__file__).with_name("kamailio.cfg")
_PROBE = (
    f"OPTIONS sip:{LOOPBACK} SIP/2.0\r\n"
    f"Via: SIP/2.0/UDP {LOOPBACK};rport;branch=z9hG4bKprobe\r\n"
    f"From: <sip:probe@{LOOPBACK}>;tag=probe\r\n"
    f"To: <sip:{LOOPBACK}>\r\n"
    "Call-ID: probe\r\n"
    "CSeq: 1 OPTIONS\r\n"
    "Content-Length: 0\r\n\r\n"
).encode()


class Registrar(NamedTuple):
    sip: Address
    pids: list[int]


@contextmanager
def kamailio(folder: Path, population: Population) -> Iterator[Registrar]:
    address = free_address()
    megabytes = 64 + population.size // 500
    command = [
        *(program("kamailio"), "-f", _CONFIG, "-DD", "-E", "-Y", folder, "-w", folder),
        *("-x", "tlsf", "-X", "tlsf", "-m", megabytes, "-l", f"udp:{written(address)}"),
        *("-A", f'PASSWORD="{population.secret}-$au"'),
    ]
    with running("Kamailio", command, folder) as child:
        child.wait_until(lambda: reply_to(_PROBE, address, 0.2))
        yield Registrar(address, family(child.process.pid))
