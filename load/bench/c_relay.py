"""The yardstick for fan-out: relay.c, compiled for this run."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from load.bench.voice import Circle, Relay, port_of
from load.children import program, running, udp_socket

_SOURCE = Path(__file__).with_name("relay.c")


@contextmanager
def c_relay(folder: Path, circles: Sequence[Circle]) -> Iterator[Relay]:
    binary = folder / "relay"
    with running("cc", [program("cc"), "-O2", "-o", binary, _SOURCE], folder) as compiler:
        if compiler.finish():
            raise compiler.fault("cannot compile the C relay, which needs Debian's libc6-dev")
    with ExitStack() as opened:
        inlets = [opened.enter_context(udp_socket()) for _ in circles]
        fds = [inlet.fileno() for inlet in inlets]
        calls = [
            ",".join(map(str, [fd, *map(port_of, circle.listeners)]))
            for fd, circle in zip(fds, circles, strict=True)
        ]
        with running("the C relay", [binary, *calls], folder, pass_fds=fds) as child:
            yield Relay([child.process.pid], [inlet.getsockname() for inlet in inlets])
