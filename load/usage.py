"""The CPU time and memory of other processes, as Linux counts them."""

import ctypes
import os
import time
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from epdt.wire.errors import SetupError


def cpu_seconds(pids: Iterable[int]) -> float:
    """User and system time to the nanosecond, with that of threads which have ended."""
    total, clock = 0.0, ctypes.c_int()
    for pid in pids:
        if ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)):
            raise _ended(pid)
        total += time.clock_gettime(clock.value)
    return total


def resident_megabytes(pid: int) -> float:
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except OSError:
        raise _ended(pid) from None
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def machine_seconds() -> tuple[float, float]:
    """The CPU time that all programs have used, and that which the host kept from them."""
    with suppress(OSError, ValueError):
        ticks = map(int, Path("/proc/stat").read_text().split()[1:9])
        user, nice, system, _idle, _iowait, irq, softirq, stolen = ticks
        rate = os.sysconf("SC_CLK_TCK")
        return (user + nice + system + irq + softirq) / rate, stolen / rate
    return 0.0, 0.0


def family(pid: int) -> list[int]:
    """A process and all its descendants."""
    children = defaultdict(list)
    for entry in filter(lambda entry: entry.name.isdigit(), Path("/proc").iterdir()):
        with suppress(OSError):  # it has just ended
            # The name comes first, and may hold spaces and brackets.
            parent = (entry / "stat").read_bytes().rpartition(b")")[2].split()[1]
            children[int(parent)].append(int(entry.name))
    found = [pid]
    for member in found:
        found.extend(children.pop(member, []))
    return found


def _ended(pid: int) -> SetupError:
    return SetupError(f"process {pid} ended while it was being measured")
