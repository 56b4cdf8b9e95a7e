"""Forwarding, monitoring and include, from the click to the nodes."""

import re

from playwright.sync_api import expect

from tests.support.console import beside, card_of, energy_heard, with_voice
from tests.support.lab import PATIENCE, wait_for

RADIO, FIRE_RADIO, MATE, DESK = "36120200", "36120210", "36120201", "361101"


def set_and_cancel_services(page, lab):
    path = f"/api/subscribers/{FIRE_RADIO}"
    card_of(page, FIRE_RADIO).get_by_role("button", name="Services").click()
    forwards = page.locator("#forwards")
    page.get_by_label("To a user or a telephone").fill(RADIO)
    page.get_by_role("button", name="Forward", exact=True).click()
    expect(forwards).to_contain_text(re.compile(f"Calls · Always → .*{RADIO}"))
    page.get_by_role("switch", name="Do not disturb").click()
    wait_for(lambda: lab.get(path)["do_not_disturb"] == ["data", "voice"], "do not disturb")

    page.get_by_role("switch", name="Do not disturb").click()
    wait_for(lambda: not lab.get(path)["do_not_disturb"], "its end")
    for left in (1, 0):
        forwards.get_by_role("button").first.click()
        expect(forwards.get_by_role("button")).to_have_count(left)
    assert lab.get(path)["forwards"] == []


def test_a_dispatcher_monitors_includes_and_forwards(console, lab):
    path = f"/api/subscribers/{DESK}"
    usual = lab.get(path)["own_permissions"]
    lab.request("PUT", path, body={"permissions": [*usual, "monitor"]})
    page = with_voice(console)
    call = page.locator(".private-call")
    try:
        card_of(page, MATE).get_by_role("button", name="Monitor", exact=True).click()
        page.get_by_text("Nobody is told").wait_for()
        page.get_by_role("dialog").last.get_by_role("button", name="Monitor", exact=True).click()
        wait_for(lambda: lab.get("/api/monitors"), "the monitor")
        before, talk = energy_heard(page), f"/api/radios/{MATE}/talk?group={FIRE_RADIO}"
        talking = beside(lambda: lab.request("POST", talk, "site"))
        expect(call).to_contain_text("Monitoring")
        wait_for(lambda: energy_heard(page) > before + 0.01, "the monitored voice")
        lab.request("POST", f"/api/calls/{MATE}/release")
        talking.result(PATIENCE)
        expect(call).to_have_count(0)
        card_of(page, MATE).get_by_role("button", name="Stop monitoring").click()
        wait_for(lambda: not lab.get("/api/monitors"), "its end")

        card_of(page, MATE).get_by_role("button", name="Private call").click()
        call.get_by_role("button", name="Include").click()
        page.get_by_role("dialog").get_by_label("User", exact=True).fill(FIRE_RADIO)
        page.get_by_role("option", name=re.compile(FIRE_RADIO)).click()
        page.get_by_role("dialog").get_by_role("button", name="Include").click()
        wait_for(lambda: any(it["purpose"] == "include" for it in lab.get("/api/calls")), "it")
        call.get_by_role("button", name="Hang up").click()
        expect(call).to_have_count(0)
    finally:
        lab.request("PUT", path, body={"permissions": usual})
    set_and_cancel_services(page, lab)
