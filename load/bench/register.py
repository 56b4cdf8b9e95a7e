"""CPU for each digest registration: a whole lab and Kamailio, under the same SIPp run."""

import csv
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from epdt.net.ports import Address, written
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from load.bench.kamailio import Registrar, kamailio
from load.bench.population import Population
from load.bench.report import Report, Row, Target
from load.children import LOOPBACK, PATIENCE, free_address, program, running, workspace
from load.sipp.injection import credentials, injection_file
from load.sipp.kit import SCENARIOS
from load.usage import cpu_seconds

TIMES_KAMAILIO = 12

_PER_GROUP = 10
_SETTLE_SECONDS = 1.0  # for work that is done after the answer


def run(users: int, rate: int) -> Report:
    program("sipp")
    program("kamailio")
    population = Population(users, _PER_GROUP)
    passwords = {user: population.password(user) for user in population.users}
    rows: list[Row] = []
    cost: dict[str, float] = {}
    failed = 0
    with workspace() as folder:
        for name, start in {"epdt": _lab, "Kamailio": kamailio}.items():
            with start(folder, population) as registrar:
                before = cpu_seconds(registrar.pids)
                done, repeats = register_all(folder, registrar.sip, passwords, rate)
                time.sleep(_SETTLE_SECONDS)
                seconds = cpu_seconds(registrar.pids) - before
            if not done:
                raise SetupError(f"{name} registered nobody, so there is nothing to compare")
            cost[name] = seconds * 1e6 / done
            failed += users - done
            rows.append(
                {
                    "registrar": name,
                    "registered": done,
                    "resent": repeats,
                    "cpu_seconds": seconds,
                    "cpu_us_each": cost[name],
                }
            )
    return Report(
        {"users": users, "rate": rate},
        {"registrars": rows},
        [
            Target("CPU, times Kamailio's", cost["epdt"] / cost["Kamailio"], TIMES_KAMAILIO),
            Target("registrations that failed", failed, 0),
        ],
    )


def register_all(
    folder: Path, registrar: Address, passwords: Mapping[Number, str], rate: int
) -> tuple[int, int]:
    """Returns how many succeeded, and how many requests SIPp sent again."""
    users, statistics = folder / "users.csv", folder / "statistics.csv"
    users.write_text(injection_file(credentials(*pair) for pair in passwords.items()))
    statistics.unlink(missing_ok=True)
    command = [
        *(program("sipp"), written(registrar), "-sf", SCENARIOS / "register.xml", "-inf", users),
        *("-m", len(passwords), "-l", len(passwords), "-r", rate),
        *("-i", LOOPBACK, "-p", free_address()[1], "-bind_local", "-ci", LOOPBACK, "-mi", LOOPBACK),
        *("-nostdin", "-default_behaviors", "abortunexp", "-buff_size", 1 << 22),
        *("-trace_stat", "-stf", statistics),
    ]
    with running("SIPp", command, folder) as sipp:
        # 1 says only that some failed, which the statistics count.
        if sipp.finish(len(passwords) / rate + PATIENCE) not in (0, 1) or not statistics.exists():
            raise sipp.fault("failed")
    *_, totals = csv.DictReader(statistics.read_text().splitlines(), delimiter=";")
    return int(totals["SuccessfulCall(C)"]), int(totals["Retransmissions(C)"])


@contextmanager
def _lab(folder: Path, population: Population) -> Iterator[Registrar]:
    with population.lab(folder, console=True) as lab:
        yield Registrar(lab.sip, list(lab.pids.values()))
