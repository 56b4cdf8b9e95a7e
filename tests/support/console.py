"""An operator's browser, at a lab's console."""

import math
import re
import struct
import wave
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.lab import PATIENCE, wait_for
from tests.support.programs import program

MICROPHONE_HZ = 440


def passwords_of(lab):
    """The operators' first passwords, as the lab printed them."""
    wait_for(lambda: "In another shell" in lab.printed, "the lab to print its accounts")
    return dict(re.findall(r"^ *(admin|duty|monitor) .*password (\S+)", lab.printed, re.M))


def beside(work):
    """Playwright's own loop has this thread, so `asyncio.run` and the like need another."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(work)
    pool.shutdown(wait=False)
    return future


@contextmanager
def running_chromium(folder):
    """Its microphone plays a tone, with gaps: Chromium would learn a steady one as noise."""
    tone = folder / "tone.wav"
    with wave.open(str(tone), "wb") as file:
        file.setparams((1, 2, 48000, 0, "NONE", ""))
        samples = (
            math.sin(2 * math.pi * MICROPHONE_HZ * n / 48000) * (n % 24000 < 16800)
            for n in range(48000)
        )
        file.writeframes(b"".join(struct.pack("<h", int(12000 * each)) for each in samples))
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--use-fake-device-for-media-stream",
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={tone}",
        "--autoplay-policy=no-user-gesture-required",
    ]
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


def energy_heard(page):
    """Of all the sound that WebRTC has played in the page."""
    return page.evaluate("""async () => {
        const stats = [...(await window.epdtPeer.getStats()).values()];
        return stats.find((each) => each.type === "inbound-rtp")?.totalAudioEnergy ?? 0;
    }""")


def card_of(page, number):
    page.get_by_label("Find a user").fill(number)
    page.get_by_role("option", name=re.compile(number)).click()
    return page.get_by_role("dialog")


def with_voice(console, operator="admin"):
    page = console.open(operator=operator)
    expect(page.locator("#voice-state")).to_have_text("Voice is ready")
    return page


class Browser:
    def __init__(self, chromium, lab):
        self.url = lab.facts["console"]
        self._chromium, self._lab = chromium, lab
        self._contexts, self._faults = [], []
        self._log = lab.folder / "console.log"

    def __enter__(self):
        self._logged = self._log.stat().st_size
        return self

    def __exit__(self, *failure):
        for context in self._contexts:
            context.close()
        assert not self._faults
        assert "Traceback" not in (log := self._log.read_bytes()[self._logged :].decode()), log

    def new_page(self, language="en"):
        context = self._chromium.new_context(
            base_url=self.url,
            locale={"en": "en-GB", "zh": "zh-CN"}[language],
            timezone_id="Asia/Shanghai",
            viewport={"width": 1400, "height": 850},
        )
        context.set_default_timeout(PATIENCE * 1000 / 2)
        context.on("request", self._check_host)
        self._contexts.append(context)
        page = context.new_page()
        page.on("pageerror", lambda error: self._faults.append(str(error)))
        page.on("dialog", lambda dialog: self._faults.append(f"a script ran: {dialog.message}"))
        return page

    def open(self, path="/", operator="admin", language="en", password=None):
        page = self.new_page(language)
        form = {"name": operator, "password": password or self._lab.passwords[operator]}
        assert page.request.post("/login", form=form, max_redirects=0).status == 303
        page.goto(path)
        return page

    def _check_host(self, request):
        if not request.url.startswith((self.url, "data:", "blob:")):
            self._faults.append(f"asked for {request.url}")
