"""Real Chromium, driven by Playwright, against one demo lab that every test here shares.

So a test leaves the demo's accounts as it found them, and looks for its own records among others'.
"""

import math
import struct
import wave

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.console import MICROPHONE_HZ, Browser, passwords_of
from tests.support.lab import PATIENCE, running_lab
from tests.support.programs import program

expect.set_options(timeout=PATIENCE * 1000 / 3)


@pytest.fixture(scope="package")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("console") / "lab", console=True) as lab:
        lab.passwords = passwords_of(lab)
        yield lab


@pytest.fixture(scope="package")
def chromium(tmp_path_factory):
    """Its microphone plays a tone."""
    tone = tmp_path_factory.mktemp("microphone") / "tone.wav"
    with wave.open(str(tone), "wb") as file:
        file.setparams((1, 2, 48000, 0, "NONE", ""))
        samples = (math.sin(2 * math.pi * MICROPHONE_HZ * n / 48000) for n in range(48000))
        file.writeframes(b"".join(struct.pack("<h", int(12000 * each)) for each in samples))
    flags = [
        "--disable-gpu",
        "--disable-quic",
        "--use-fake-device-for-media-stream",
        "--use-fake-ui-for-media-stream",
        f"--use-file-for-fake-audio-capture={tone}",
        "--autoplay-policy=no-user-gesture-required",
        "--allow-loopback-in-peer-connection",
    ]
    path = program("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


@pytest.fixture
def console(lab, chromium):
    """`console.open("/users", operator="duty", language="zh")` gives a page that is logged in.

    Afterwards no script may have failed, nothing may have been asked of another host, and the
    console's log may have no fault in it.
    """
    with Browser(chromium, lab) as browser:
        yield browser
