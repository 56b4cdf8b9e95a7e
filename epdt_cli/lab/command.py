"""Prepares a lab's folder, runs it until a signal, and tells the user what is where."""

import asyncio
import fcntl
import os
import shlex
import shutil
import signal
import sys
from collections.abc import Coroutine, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from epdt.net.loop import new_loop
from epdt.node import garbage
from epdt.node.process import API_TOKEN
from epdt.store.roster import read_roster
from epdt.store.store import Store
from epdt.wire.errors import SetupError
from epdt_cli import demo_roster
from epdt_cli.lab.plan import Plan, Wishes, make_plan, url
from epdt_cli.lab.supervisor import Supervisor
from load.frames import LOSSES, record_if_voice
from load.impairer import impairing

T = TypeVar("T")


def run_lab(wishes: Wishes) -> None:
    entries = read_roster(wishes.roster) if wishes.roster else None
    database = os.environ.get("EPDT_DATABASE") or None
    with Store.open(wishes.folder, database) as store, _only_lab_in(wishes.folder):
        (wishes.folder / "lab.json").unlink(missing_ok=True)
        if entries is None:
            demo_roster.load_if_wanted(store)
        is_demo = entries is None and demo_roster.is_loaded(store)
        plan = make_plan(wishes, echo=[demo_roster.ECHO_RADIO] if is_demo else [])
        if entries is not None:
            demo_roster.make_way(store, entries)
            store.replace_directory(entries)
            entries = None  # a large roster need not stay in memory
        demo_roster.ensure_operators(store, is_demo)
        until_signalled(_supervise(wishes, plan, store, is_demo))


def until_signalled(work: Coroutine[None, None, T]) -> T | None:
    """Run to the end, or until SIGINT, SIGTERM or SIGHUP cancels it and it has cleaned up."""

    async def main() -> T | None:
        task = asyncio.create_task(work)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        with suppress(asyncio.CancelledError):
            return await task
        return None

    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(main())


async def _supervise(wishes: Wishes, plan: Plan, store: Store, is_demo: bool) -> None:
    with _impaired_link(wishes, plan), closing(garbage.Collector()):
        token = store.secret(API_TOKEN)
        async with Supervisor(plan, token, site=wishes.site, console=wishes.console) as supervisor:
            await supervisor.until_ready()
            _welcome(wishes, plan, store, is_demo)
            await supervisor.keep_running(lambda line: print(line, flush=True))


@contextmanager
def _impaired_link(wishes: Wishes, plan: Plan) -> Iterator[None]:
    with ExitStack() as stack:
        lost = None
        if wishes.record_losses:
            lost = partial(record_if_voice, stack.enter_context((plan.folder / LOSSES).open("w")))
        if wishes.link:
            stack.enter_context(impairing(plan.link_ends, wishes.link, lost))
        yield


def _welcome(wishes: Wishes, plan: Plan, store: Store, is_demo: bool) -> None:
    media, folder = plan.center.media, wishes.folder
    console = f"{url(plan.console)}  (and {plan.secure_console})"
    places = {"Console": console} if wishes.console else {}
    places |= {
        "SIP (UDP, TCP)": plan.sip
        + (f", advertised as {shown}" if (shown := plan.center.advertise) else ""),
        "SIP (TLS)": plan.tls,
        "RTP and TBCP": f"UDP {media.first_port}-{media.first_port + 2 * media.pairs - 1}",
        "Positions": f"UDP {plan.location}",
        "HTTPS": f"{plan.https}  (certificate in {plan.certificate})",
        "API": f"{url(plan.switch)}/api/subscribers  (token in {folder / 'lab.json'})",
        "pSIP trunks": ", ".join(
            f"{node} {getattr(plan, node).trunk.port}" for node in ("switch", "center", "site")
        ),
        "PT link": str(wishes.link),
        "Metrics": "  ".join(f"{url(n)}/metrics" for n in (plan.switch, plan.center, plan.site)),
        "Logs": str(folder / "{switch,center,site,console}.log"),
    }
    print("The lab is ready. Ctrl-C stops it.\n")
    print(*(f" {what:<14} {where}" for what, where in places.items()), "", sep="\n", flush=True)
    if is_demo:
        demo_roster.show(store)
        demo_roster.show_operators(store)
        option = "" if folder == Path("epdt-lab") else f" --dir {shlex.quote(str(folder))}"
        script = Path(sys.argv[0])  # after `make lab` it is not on the PATH
        off_path = script.name == "epdt" and not shutil.which("epdt")
        epdt = shlex.quote(str(script)) if off_path else "epdt"
        user = demo_roster.TERMINAL
        print(f"\nIn another shell, try:  {epdt} terminal {user}{option}")
        print(f"and in a third:         {epdt} dispatch message {user} hello{option}", flush=True)
    else:
        print(f"Roster: {wishes.roster or f'the one already in {folder}'}")
        demo_roster.show_operators(store)
        sys.stdout.flush()


@contextmanager
def _only_lab_in(folder: Path) -> Iterator[None]:
    with (folder / "lab.lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError(f"{folder}: a lab is running here; give another --dir") from None
        yield
