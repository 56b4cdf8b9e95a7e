"""The programs that a measurement runs. None outlives it."""

import ctypes
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from epdt.net.ports import Address
from epdt.net.udp import bound
from epdt.wire.errors import SetupError

LOOPBACK = "127.0.0.1"
PATIENCE = 120  # seconds; a bound on a hang

_PACKAGES = {
    "cc": "gcc and libc6-dev",
    "kamailio": "kamailio",
    "rtpengine": "rtpengine-daemon",
    "sipp": "sip-tester",
}
_STOP_SECONDS = 10
_POLL_SECONDS = 0.01
_SPARE_FILES = 100
_PLENTY_OF_FILES = 1 << 19
_PR_SET_PDEATHSIG = 1


def program(name: str) -> str:
    # Daemons are in sbin, which an ordinary user's PATH leaves out.
    if path := shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin"):
        return path
    raise SetupError(f"{name} is not installed; on Debian, install {_PACKAGES[name]}")


@contextmanager
def workspace(sockets: int = 0) -> Iterator[Path]:
    """A private folder, and leave for us and our children to open that many sockets."""
    if sys.platform != "linux":
        raise SetupError("a lab can be measured only on Linux")
    if (files := sockets + _SPARE_FILES) > (most := allow_open_files()):
        raise SetupError(f"this run needs {files} open files and may have {most}; raise ulimit -n")
    with TemporaryDirectory(prefix="epdt-bench-") as folder:
        yield Path(folder)


def allow_open_files() -> int:
    """As many as we may have, which is returned."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    most = max(soft, min(hard, _PLENTY_OF_FILES))
    with suppress(ValueError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, hard))
    return most


def udp_socket() -> socket.socket:
    return bound(socket.SOCK_DGRAM, (LOOPBACK, 0), "the benchmark")


def free_address() -> Address:
    with udp_socket() as sock:
        return LOOPBACK, sock.getsockname()[1]


@dataclass(frozen=True, slots=True)
class Child:
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def wait_until(self, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not ready():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise self.fault("did not start")
            time.sleep(_POLL_SECONDS)

    def finish(self, seconds: float = PATIENCE) -> int:
        try:
            return self.process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise self.fault(f"did not finish in {seconds:.0f} s") from None

    def fault(self, what: str) -> SetupError:
        lines = self.log.read_text(errors="replace").strip().splitlines() or ["it said nothing"]
        return SetupError(f"{self.name} {what}: {lines[-1].removeprefix('epdt: ')}")


@contextmanager
def running(
    name: str,
    command: Sequence[object],
    folder: Path,
    env: Mapping[str, str] | None = None,
    pass_fds: Sequence[int] = (),
) -> Iterator[Child]:
    log, prctl = folder / f"{name}.out", ctypes.CDLL(None).prctl
    with log.open("wb") as output:
        process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=env,
            pass_fds=pass_fds,
            start_new_session=True,  # so that its workers can be stopped with it
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # if we are killed
        )
    try:
        yield Child(name, process, log)
    finally:
        _stop(process)


def _stop(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is not None:
        return
    try:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_SECONDS)
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def reply_to(request: bytes, address: Address, seconds: float) -> bytes | None:
    with udp_socket() as sock:
        sock.settimeout(seconds)
        try:
            sock.connect(address)
            sock.send(request)
            return sock.recv(65535)
        except (TimeoutError, ConnectionRefusedError):
            return None
