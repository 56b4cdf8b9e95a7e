"""From one namespace: `python -m tests.containers.duty_officer URL PASSWORD FOLDER`.

It logs in to the console and talks to the echo radio, and exits 0 once it has heard the echo.
"""

import sys
from pathlib import Path

from playwright.sync_api import expect

from tests.support.console import energy_heard, running_chromium
from tests.support.lab import PATIENCE, wait_for

expect.set_options(timeout=PATIENCE * 1000 / 3)


def talk_to_the_echo(url, password, folder):
    with running_chromium(Path(folder)) as chromium:
        page = chromium.new_page(base_url=url, locale="en-GB", ignore_https_errors=True)
        page.goto("/")
        page.get_by_label("Operator").fill("admin")
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Log in").click()
        expect(page.locator("#voice-state")).to_have_text("Voice is ready")
        page.keyboard.down("Space")
        expect(page.get_by_text("On the air")).to_be_visible(timeout=PATIENCE * 500)
        page.wait_for_timeout(1000)
        cues = energy_heard(page)
        page.keyboard.up("Space")
        expect(page.locator("#activity")).to_contain_text("36120201")
        wait_for(lambda: energy_heard(page) > cues + 0.005, "the echo of the microphone's tone")


if __name__ == "__main__":
    talk_to_the_echo(*sys.argv[1:])
