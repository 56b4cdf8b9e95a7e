"""The page of metro lines. The lab's simulated line reaches the LIS by real TCP."""

import socket

import pytest
from playwright.sync_api import expect

from epdt_cli.demo_roster import DUTY_DESK
from tests.support.console import beside, energy_heard, with_voice
from tests.support.lab import PATIENCE, wait_for

TEMPORARY = "36189900"
LAST_STATIONS = {"up": (7, 8), "down": (1, 2)}  # where a train soon takes a new number


@pytest.fixture
def page(console):
    page = with_voice(console, "duty")
    page.get_by_role("link", name="Lines").click()
    expect(page.locator("#line-1")).to_contain_text("Connected")
    return page


def trains(lab):
    return lab.get("/api/trains", "lis")


def radios_in_calls(lab):
    cabs = [cab["number"] for train in trains(lab) for cab in train["radios"]]
    return {cab for cab in cabs if lab.get(f"/api/radios/{cab}", "site")["call"] is not None}


def test_a_dispatcher_calls_a_train_by_its_number(lab, page):
    train = next(t for t in trains(lab) if t["station"] not in LAST_STATIONS[t["direction"]])
    number, cab, bar = (
        train["train_number"],
        train["radios"][0]["number"],
        page.locator("#train-call"),
    )
    expect(page.locator(f'[data-train="1-{train["set_number"]}"]')).to_contain_text(number)
    page.get_by_role("button", name="List").click()
    expect(page.get_by_role("row").filter(has_text=cab)).to_contain_text(number)

    field = page.get_by_label("Number", exact=True)
    field.fill("<b>9</b>")
    field.press("Enter")
    expect(page.get_by_text("No train has train number '<b>9</b>'")).to_be_visible()
    field.fill(number)
    field.press("Enter")
    expect(bar).to_contain_text(f"Call to {number} ({train['set_number']})")
    expect(bar).to_contain_text("Connected")
    assert radios_in_calls(lab) == {cab}

    heard = energy_heard(page)
    driver = beside(
        lambda: lab.request("POST", f"/api/radios/{cab}/talk?group={DUTY_DESK}", "site")
    )
    expect(bar).to_contain_text("is talking")
    wait_for(lambda: energy_heard(page) > heard + 0.01, "the page to hear the driver")
    assert driver.result(PATIENCE).is_success
    page.keyboard.down("Space")
    expect(bar).to_contain_text("On the air")
    page.keyboard.up("Space")
    bar.get_by_role("button", name="End").click()
    expect(bar).to_be_hidden()
    wait_for(lambda: not radios_in_calls(lab), "the call to end")


def test_a_broadcast_gathers_the_trains_and_leaves_no_group_behind(lab, page):
    bar, cabs = (
        page.locator("#train-call"),
        {t["set_number"]: t["radios"][0]["number"] for t in trains(lab)},
    )
    page.get_by_role("button", name="All trains").click()
    page.get_by_role("button", name="Broadcast").click()
    wait_for(lambda: radios_in_calls(lab) == set(cabs.values()), "every train to be in the call")
    expect(bar).to_contain_text("Connected")

    page.locator('[data-train="1-103"]').click()  # while that call is on
    page.get_by_role("dialog").get_by_role("button", name="Broadcast").click()
    wait_for(lambda: radios_in_calls(lab) == {cabs[103]}, "one train to be in the call")
    expect(bar).to_contain_text("Connected")
    bar.get_by_role("button", name="End").click()
    wait_for(lambda: lab.request("GET", f"/api/groups/{TEMPORARY}").is_error, "the group to go")
    assert not radios_in_calls(lab)


@pytest.mark.parametrize("source", ["127.0.0.9", "127.0.0.1"], ids=["stranger", "second"])
def test_another_connection_is_closed_and_the_line_keeps_its_session(lab, source):
    lis = ("127.0.0.1", lab.settings("lis")["listen"]["port"])
    with socket.create_connection(lis, PATIENCE, (source, 0)) as connection:
        assert connection.recv(1) == b""
    assert all(train["train_number"] for train in trains(lab))
