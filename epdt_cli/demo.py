"""`epdt demo`: a cross-system call, timed as clause 8.2 defines it.

The Center and the switch are processes of their own. The terminal and the site share this one,
so that one clock times the voice from mouth to ear.
"""

import asyncio
import tempfile
from contextlib import closing
from dataclasses import dataclass, field
from math import ceil
from pathlib import Path

from epdt.media import audio
from epdt.net.timer import now
from epdt.net.udp import UdpNetwork
from epdt.node import logs
from epdt.node.kit import Kit
from epdt.node.process import API_TOKEN
from epdt.node.settings import Log, forget_environment
from epdt.store.store import Store
from epdt.ue.call import Trace
from epdt.wire.errors import SetupError
from epdt_cli import demo_roster
from epdt_cli.demo_roster import FUSED_GROUP, RADIO, TWO_WAY_TERMINAL
from epdt_cli.lab.command import until_signalled
from epdt_cli.lab.plan import Plan, make_plan, ports_wished
from epdt_cli.lab.supervisor import Supervisor
from epdt_cli.lab.trunks import Trunks
from epdt_cli.lab.wishes import Wishes
from epdt_cli.output import plain
from soft_terminal import SPEECH, Call, Terminal, TerminalError
from soft_terminal._site.radio import Radio
from soft_terminal._site.site import Site
from soft_terminal._station import Station

_LIMITS_MS = {"Call set-up": 700, "Floor request": 650, "Voice transfer": 500}
_FRAME_SECONDS = audio.FRAME_SAMPLES / audio.RATE
_PATIENCE_SECONDS = 10


@dataclass(slots=True)
class _Findings:
    seconds: dict[str, float] = field(default_factory=dict)  # the worst seen of each time
    deliveries: list[str] = field(default_factory=list)
    complete: bool = True

    def timed(self, what: str, seconds: float) -> None:
        self.seconds[what] = max(seconds, self.seconds.get(what, 0))


def run_demo(wav: Path | None, out: Path) -> bool:
    """Returns whether every frame arrived, both ways."""
    frames = audio.encode(audio.read(wav or SPEECH))
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise SetupError(f"--out {out}: {error.strerror}") from None
    forget_environment()
    logs.configure(Log(level="error"))
    print("Starting an eToC Center, a PDT switch and a site...", flush=True)
    with tempfile.TemporaryDirectory(prefix="epdt-") as name, Store.open(Path(name)) as store:
        demo_roster.load_if_wanted(store)
        wishes = Wishes(Path(name), free_ports=True)
        plan = make_plan(wishes, ports_wished(wishes)[0], Trunks(), {})
        findings = until_signalled(_in_a_lab(plan, store, frames, out))
    if findings is None:
        return False
    print(f"\n{'Clause 8.2':<16}{'measured':>12}{'limit':>10}")
    for what, limit in _LIMITS_MS.items():
        if what in findings.seconds:
            measured = findings.seconds[what] * 1000
            print(f"{what:<16}{measured:>9.1f} ms{limit:>7} ms{'  OVER' * (measured > limit)}")
    print("", *findings.deliveries, sep="\n")
    return findings.complete


async def _in_a_lab(plan: Plan, store: Store, frames: list[bytes], out: Path) -> _Findings:
    directory, findings = store.directory(), _Findings()
    kit = Kit(UdpNetwork(), directory, store.secret, logs.logger(node="site"))
    key = (directory.subscribers[TWO_WAY_TERMINAL].key or b"").hex()
    async with Supervisor(plan, store.secret(API_TOKEN), site=False, console=False) as supervisor:
        with closing(Site(kit, plan.site)) as site:
            await supervisor.until_ready()
            await site.until_ready()
            started, radio = now(), site.radios[RADIO]
            radio.trace = _tracer("radio", started)
            terminal = Terminal(
                TWO_WAY_TERMINAL, plan.sip, key=key, trace=_tracer("terminal", started)
            )
            print(f"\nTerminal {terminal.number} calls group {FUSED_GROUP}, with radio {RADIO}.\n")
            try:
                async with asyncio.timeout(2 * len(frames) * _FRAME_SECONDS * 1.1 + 30), terminal:
                    await _converse(terminal, radio, frames, out, findings)
            except (TerminalError, TimeoutError) as error:
                findings.complete = False
                findings.deliveries.append(f"The call failed: {str(error) or 'no answer in time'}")
    return findings


async def _converse(
    terminal: Terminal, radio: Radio, frames: list[bytes], out: Path, findings: _Findings
) -> None:
    pressed = now()
    outgoing = await terminal.call(FUSED_GROUP)
    findings.timed("Call set-up", now() - pressed)
    await _speak(terminal, radio, frames, out / "heard-by-radio.wav", findings)
    await _speak(radio, terminal, frames, out / "heard-by-terminal.wav", findings)
    on_the_radio = _call_of(radio)
    await outgoing.release()
    await on_the_radio.wait_ended()


def _call_of(station: Station) -> Call:
    if station.current_call is None:
        raise TerminalError(f"{station.number} is not in the call")
    return station.current_call


async def _speak(
    speaker: Station, listener: Station, frames: list[bytes], file: Path, findings: _Findings
) -> None:
    """A long clip is spoken in several bursts, each inside the floor's time limit."""
    talker, heard = _call_of(speaker), list[bytes]()
    per_burst = ceil(20 / _FRAME_SECONDS)
    for first in range(0, len(frames), per_burst):
        if not talker.has_floor:
            pressed = now()
            await talker.request_floor()
            findings.timed("Floor request", now() - pressed)
        began = await talker.send(frames[first : first + per_burst])
        await talker.release_floor()
        async with asyncio.timeout(_PATIENCE_SECONDS):
            burst = await _call_of(listener).listen()
        heard += burst.frames
        if len(burst.arrivals) == len(began):
            delays = (arrived - at for at, arrived in zip(began, burst.arrivals, strict=True))
            findings.timed("Voice transfer", max(delays))
    try:
        audio.write(file, audio.decode(heard))
    except OSError as error:
        raise SetupError(f"{file}: {error.strerror}") from None
    findings.complete &= heard == frames
    findings.deliveries.append(f"{len(heard)} of {len(frames)} voice frames arrived: {file}")


def _tracer(who: str, started: float) -> Trace:
    def trace(line: str) -> None:
        shown = line if len(line) <= 78 else line[:75] + "..."
        print(f"{(now() - started) * 1000:8.1f} ms  {who:<8} {plain(shown)}", flush=True)

    return trace
