"""Each of the board's calls and orders, from the click to the nodes."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.console import beside, card_of, energy_heard, with_voice
from tests.support.lab import PATIENCE, wait_for

PROVINCE, LOCAL, FIRE = "36179900", "36170900", "36179901"
RADIO, FIRE_RADIO, DESK = "36120200", "36120210", "361101"


@pytest.fixture
def page(console, lab):
    yield with_voice(console)
    for number in (PROVINCE, LOCAL, FIRE, RADIO):
        lab.request("POST", f"/api/calls/{number}/release")
    for alarm in lab.get("/api/alarms"):
        lab.request("POST", f"/api/alarms/{alarm['id']}/acknowledge")


def until_call(lab, called, **fields):
    wanted = {"called": called, **fields}.items()
    wait_for(
        lambda: any(wanted <= call.items() for call in lab.get("/api/calls", "etoc")), str(wanted)
    )


def order(page, group, name):
    page.locator(f"#group-{group}").get_by_role("button", name="Orders").click()
    page.locator(".q-menu").get_by_text(name, exact=True).click()


def radio_talks(lab, number, query=""):
    return beside(lambda: lab.request("POST", f"/api/radios/{number}/talk{query}", "site"))


def test_a_broadcast_and_an_emergency_call(page, lab):
    page.locator(f"#group-{LOCAL}").get_by_role("checkbox").click()
    expect(page.get_by_text("→ 公网一组, 全省应急")).to_be_visible()
    page.get_by_role("button", name="Broadcast").click()
    for group in (PROVINCE, LOCAL):
        until_call(lab, group, broadcast=True, caller=DESK)
        expect(page.locator(f"#group-{group}")).to_contain_text("Broadcast")

    order(page, FIRE, "Emergency")
    page.get_by_role("dialog").get_by_role("button", name="Emergency").click()
    until_call(lab, FIRE, priority="emergency", caller=DESK)
    expect(page.locator(f"#group-{FIRE}")).to_have_class(re.compile("urgent"))
    order(page, FIRE, "Hang up")
    expect(page.locator(f"#group-{FIRE} .talker")).to_have_text("Idle")


def test_a_patch_carries_a_radio_to_another_group_and_a_break_in_stops_it(page, lab):
    page.locator(f"#group-{LOCAL}").get_by_role("checkbox").click()
    expect(page.get_by_text("→ 公网一组, 全省应急")).to_be_visible()
    page.get_by_role("button", name="Patch").click()
    chip = page.locator(".q-chip", has_text="Patched: 公网一组 + 全省应急")
    expect(chip).to_be_visible()
    talking = radio_talks(lab, RADIO)
    until_call(lab, LOCAL, talker=DESK)
    order(page, PROVINCE, "Break-in")
    until_call(lab, PROVINCE, talker=DESK)
    talking.result(PATIENCE)
    chip.get_by_role("button").click()
    expect(chip).to_have_count(0)


def test_private_calls_both_ways_and_ambient_listening(page, lab):
    call = page.locator(".private-call")
    talking = radio_talks(lab, RADIO, f"?group={DESK}")
    call.get_by_role("button", name="Answer").click()
    until_call(lab, DESK, talker=RADIO)
    call.get_by_role("button", name="Hang up").click()
    expect(call).to_have_count(0)
    talking.result(PATIENCE)

    card_of(page, RADIO).get_by_role("button", name="Private call").click()
    call.get_by_role("button", name="Talk").hover()
    page.mouse.down()
    until_call(lab, RADIO, type="half-duplex", talker=DESK)
    page.mouse.up()
    call.get_by_role("button", name="Hang up").click()
    expect(call).to_have_count(0)

    before = energy_heard(page)
    card_of(page, RADIO).get_by_role("button", name="Ambient listening").click()
    page.get_by_role("dialog").get_by_role("button", name="Listen", exact=True).click()
    expect(call).to_contain_text("手台 · Ambient listening")
    wait_for(lambda: energy_heard(page) > before + 0.01, "the radio's surroundings")
    call.get_by_role("button", name="Hang up").click()
    expect(call).to_have_count(0)


def test_a_dynamic_group_is_made_and_undone(page, lab):
    def regroup(operation):
        page.get_by_role("button", name="Regroup").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_role("button", name=operation).click()
        dialog.get_by_label("Group number").fill("36179950")
        dialog.get_by_label("Name, if it is new").fill("抢险一组")
        dialog.get_by_label("Users").fill(FIRE_RADIO)
        page.get_by_role("option", name=re.compile(FIRE_RADIO)).click()
        dialog.get_by_text("Dynamic regrouping").click()
        dialog.get_by_role("button", name="Regroup").click()
        expect(dialog).to_have_count(0)

    tile = page.locator("#group-36179950")
    regroup("Put into a group")
    expect(tile.get_by_role("button", name="Talk")).to_be_visible()
    assert lab.get(f"/api/radios/{FIRE_RADIO}", "site")["groups"]["36179950"] == "抢险一组"
    regroup("Take out")
    expect(tile).to_have_count(0)
    assert "36179950" not in lab.get(f"/api/radios/{FIRE_RADIO}", "site")["groups"]
