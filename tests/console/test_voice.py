"""Voice between real Chromium and the lab, over WebRTC."""

import asyncio
import re
import threading

import pytest
from playwright.sync_api import expect

from epdt_cli.demo_roster import ADMIN_DESK, ETOC_GROUP, FUSED_GROUP, RADIO, TERMINAL
from soft_terminal import Terminal
from tests.media.sounds import NAMED, decoded, pitch
from tests.support.console import MICROPHONE_HZ, beside, energy_heard, with_voice
from tests.support.lab import PATIENCE, wait_for


def talker(lab, group):
    calls = lab.get("/api/calls", "etoc")
    return next((call["talker"] for call in calls if call["group"] == group), None)


@pytest.fixture
def _ends_its_calls(lab):
    yield
    for group in (FUSED_GROUP, ETOC_GROUP):
        lab.request("POST", f"/api/calls/{group}/release")


pytestmark = pytest.mark.usefixtures("_ends_its_calls")


def test_a_monitor_hears_a_radio_and_the_page_reconnects_by_itself(lab, console):
    page = with_voice(console, "monitor")
    page.evaluate("() => { window.first = window.epdtPeer; window.first.close(); }")
    page.wait_for_function("() => epdtPeer !== first && epdtPeer.connectionState === 'connected'")
    assert energy_heard(page) < 1e-4
    talking = beside(lambda: lab.request("POST", f"/api/radios/{RADIO}/talk", "site"))
    wait_for(lambda: energy_heard(page) > 0.01, "the page to hear the radio")
    assert page.evaluate("() => !document.getElementById('epdt-audio').paused")
    assert talking.result(PATIENCE).is_success


def test_the_microphone_reaches_a_terminal_and_losing_the_key_frees_the_floor(lab, console):
    password = re.search(rf"{TERMINAL} .*password (\S+)", lab.printed)[1]
    in_the_call, done = threading.Event(), threading.Event()

    async def listen():
        async with Terminal(TERMINAL, lab.sip, password=password, codecs=["PCMA"]) as terminal:
            call = await terminal.call(ETOC_GROUP, floor=False)
            in_the_call.set()
            await asyncio.to_thread(done.wait, PATIENCE)
            return await asyncio.wait_for(call.listen(), 1)

    def until_talker(number):
        wait_for(lambda: talker(lab, ETOC_GROUP) == number, f"the talker to be {number}")

    page = with_voice(console)
    listening = beside(lambda: asyncio.run(listen()))
    try:
        assert in_the_call.wait(PATIENCE)
        page.locator(f'[data-talk="{ETOC_GROUP}"]').hover()
        page.mouse.down()
        until_talker(ADMIN_DESK)
        page.wait_for_timeout(2500)  # longer than the key lasts unless the page repeats it
        assert talker(lab, ETOC_GROUP) == ADMIN_DESK
        page.mouse.move(5, 5)
        page.mouse.up()
        until_talker(None)

        page.locator(f"#group-{FUSED_GROUP}").get_by_role("checkbox").click()
        chosen = page.locator(f"#group-{ETOC_GROUP}").get_by_role("checkbox")
        chosen.click()
        expect(page.get_by_text("→ 公网一组", exact=True)).to_be_visible()
        for lose in (lambda: page.evaluate("dispatchEvent(new Event('blur'))"), page.close):
            page.keyboard.up("Space")
            page.keyboard.down("Space")
            until_talker(ADMIN_DESK)
            expect(chosen).to_be_checked()  # which has the focus
            lose()
            until_talker(None)
    finally:
        done.set()
    burst = listening.result(PATIENCE)
    assert burst.talker == ADMIN_DESK
    assert pitch(decoded(NAMED["PCMA"], burst.frames)) == pytest.approx(MICROPHONE_HZ, abs=10)
