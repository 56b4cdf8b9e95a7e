"""A real lab for real phones, with its radios in this process so that a test can work them."""

import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from epdt.media import audio
from epdt.net.udp import UdpNetwork
from epdt.node import logs
from epdt.node.kit import Kit
from epdt.node.process import open_store
from epdt.node.settings import load
from soft_terminal import Terminal
from soft_terminal._site.settings import SiteSettings
from soft_terminal._site.site import Site
from tests.outsiders.hearing import is_speech, likeness, wait_to_hear
from tests.support.lab import PATIENCE, running_lab

PASSWORD = "phones-test-only"


@dataclass(frozen=True)
class Crew:
    """A fused group and its members. No two cases share one, so they can run side by side."""

    group: str
    radio: str
    users: tuple[str, ...]

    @classmethod
    def numbered(cls, index):
        users = tuple(str(36170200 + 3 * index + each) for each in range(3))
        return cls(str(36179900 + index), str(36120200 + index), users)

    def rows(self, phone):
        yield f"{self.group},全省应急,group,,,pdt,"
        yield f"{self.radio},手台,radio,,{self.group},,"
        for user in self.users:
            yield f"{user},一中队,terminal,{PASSWORD},{self.group},,{phone}"


class Field:
    def __init__(self, lab, loop, crews):
        self.lab = lab
        self._loop = loop
        self._crews = crews
        self.site = None

    def start(self, work):
        """`work` is a radio's or a terminal's coroutine."""
        return asyncio.run_coroutine_threadsafe(asyncio.wait_for(work, PATIENCE), self._loop)

    def run(self, work):
        return self.start(work).result()

    def crew(self, phone=""):
        """One that nobody has used, with this in the roster's column `phone`."""
        return self._crews[phone].pop()

    def radio(self, crew):
        return self.site.radios[crew.radio]

    @contextmanager
    def terminal(self, number):
        async def registered():
            await (terminal := Terminal(number, self.lab.sip, password=PASSWORD)).register()
            return terminal

        terminal = self.run(registered())
        try:
            self.lab.until_registered(number)
            yield terminal
        finally:
            self.run(terminal.close())

    def logged(self, *words):
        """The lines of the Center's log that have them all."""
        lines = (self.lab.folder / "center.log").read_text().splitlines()
        return [line for line in lines if all(word in line for word in words)]

    def arriving(self, call):
        """The samples so far of a burst that is not over."""

        async def payloads():
            draft = call._bursts._open
            return [payload for payload, _ in draft.frames.values()] if draft else []

        return audio.decode(self.run(payloads()))

    def assert_hears(self, call, phone):
        """The next burst of a radio's or a terminal's call is the phone's speech."""
        if call.kind == "full-duplex":  # a phone never stops sending, so the burst has no end
            wait_to_hear(lambda: self.arriving(call), phone.folder)
            return
        burst = self.run(call.listen())
        burst.save(saved := phone.folder / "received.wav")
        assert burst.talker == phone.number
        assert is_speech(heard := audio.read(saved)), f"{saved}: {likeness(heard):.2f}"


@contextmanager
def running_field(folder, crews, *arguments):
    """`crews` says how many there are for each value of the roster's column `phone`."""
    rows, made = ["number,name,kind,password,groups,home,phone"], {phone: [] for phone in crews}
    for index, phone in enumerate(phone for phone, count in crews.items() for _ in range(count)):
        made[phone].append(crew := Crew.numbered(index))
        rows += crew.rows(phone)
    arguments = ("--free-ports", "--no-site", *arguments)
    with ExitStack() as stack:
        lab = stack.enter_context(running_lab(folder, "\n".join(rows), arguments=arguments))
        field = Field(lab, loop := stack.enter_context(_loop_on_a_thread()), made)
        field.site = field.run(_site(folder / "site.toml"))
        stack.callback(loop.call_soon_threadsafe, field.site.close)
        field.run(field.site.until_ready())
        yield field
        assert lab.metric("epdt_errors_total") == lab.metric("epdt_errors_total", "pdt") == 0


def side_by_side(scenario, cases):
    """Each case is the arguments of one run. Every failure is reported, with its case."""
    with ThreadPoolExecutor(len(cases)) as pool:
        runs = [pool.submit(scenario, *case) for case in cases]
    errors = []
    for case, run in zip(cases, runs, strict=True):
        if error := run.exception():
            error.add_note(f"in the case {case}")
            errors.append(error)
    if errors:
        raise BaseExceptionGroup(f"{len(errors)} of {len(cases)} cases failed", errors)


@contextmanager
def _loop_on_a_thread():
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


async def _site(config):
    settings = load(SiteSettings, config)
    with open_store(settings) as store:
        directory, secret = store.directory(), store.secret(f"trunk:{settings.switch.name}")
    return Site(Kit(UdpNetwork(), directory, lambda _: secret, logs.logger(node="site")), settings)
