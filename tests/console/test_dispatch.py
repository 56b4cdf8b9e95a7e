"""A duty officer's shift, in Chromium: the door, the board, messages, orders and the map."""

import asyncio
import re
import threading

import pytest
from playwright.sync_api import expect

from soft_terminal import Terminal
from tests.support.console import beside, card_of
from tests.support.lab import PATIENCE, wait_for

PROVINCE, LOCAL, FIRE = "36179900", "36170900", "36179901"
RADIO, FIRE_RADIO, CREW, OTHER_CREW = "36120200", "36120211", "36170200", "36170201"
HTML = "<img src=x onerror=alert(1)>"


def terminal(lab, number, **options):
    password = re.search(rf"{number} .* password (\w+)", lab.printed)[1]
    return Terminal(number, lab.sip, password=password, **options)


def test_login_and_logout(console, lab):
    page = console.new_page()
    page.goto("/users")
    page.get_by_label("Operator").fill(f'"><{HTML}')
    page.get_by_label("Password").fill("not the password")
    page.get_by_role("button", name="Log in").click()
    expect(page.get_by_role("alert")).to_have_text("Wrong name or password.")
    expect(page.get_by_label("Operator")).to_have_value(f'"><{HTML}')

    page.get_by_label("Operator").fill("duty")
    page.get_by_label("Password").fill(lab.passwords["duty"])
    page.get_by_role("button", name="Log in").click()
    expect(page.locator(f"#group-{PROVINCE}")).to_contain_text("全省应急")
    assert page.evaluate("document.cookie") == ""
    (cookie,) = page.context.cookies()

    page.get_by_role("button", name="中文").click()
    expect(page.get_by_role("heading", name="调度面板")).to_be_visible()
    page.get_by_role("button", name="duty").click()
    page.get_by_text("退出登录").click()
    expect(page.get_by_role("button", name="登录")).to_be_visible()
    page.context.add_cookies([cookie])
    assert page.request.get("/file/switch/subscribers").status == 401


def test_the_board_shows_who_is_online_who_talks_and_who_waits(console, lab):
    """In an eToC-only group, whose call the switch never sees, and on a page opened mid-call."""
    queued, seen = threading.Event(), threading.Event()

    async def talk():
        async with terminal(lab, CREW) as crew, terminal(lab, OTHER_CREW, queuing=True) as other:
            call = await crew.call(LOCAL)
            async with asyncio.TaskGroup() as keys:
                talking = keys.create_task(call.send(bytes(6) for _ in range(PATIENCE * 50)))
                keys.create_task((await other.incoming()).request_floor())
                queued.set()
                await asyncio.to_thread(seen.wait, PATIENCE)
                talking.cancel()
                await call.release_floor()
            await call.wait_ended()

    talked = beside(lambda: asyncio.run(asyncio.wait_for(talk(), PATIENCE)))
    assert queued.wait(PATIENCE)
    page = console.open()
    tile = page.locator(f"#group-{LOCAL}")
    expect(tile.locator(".talker")).to_have_text(f"一中队 {CREW}")
    expect(tile.locator(".waiting")).to_have_text("Waiting: 二中队")
    tile.locator(".online").click()
    expect(page.locator("#members [data-online=true]", has_text=CREW)).to_be_visible()

    seen.set()
    expect(tile.locator(".talker")).to_have_text(f"二中队 {OTHER_CREW}")
    expect(tile.locator(".waiting")).to_be_hidden()
    expect(page.locator("#activity tbody tr").first).to_contain_text(f"二中队 {OTHER_CREW}")
    tile.get_by_role("button", name="Orders").click()
    page.get_by_text("Forced release").click()
    expect(tile.locator(".talker")).to_have_text("Idle")
    talked.result(PATIENCE)
    expect(page.locator("#members [data-online=false]", has_text=CREW)).to_be_visible()


def test_messages_go_both_ways_and_stay_text(console, lab):
    page = console.open("/messages", "duty")
    page.get_by_label("To", exact=True).fill(RADIO)
    page.get_by_role("option", name=re.compile(RADIO)).click()
    page.get_by_label("Message", exact=True).fill("立即撤离")
    page.get_by_role("button", name="Send").click()
    expect(page.locator("#messages tbody tr").first).to_contain_text("立即撤离")
    last = lab.get(f"/api/radios/{RADIO}", "site")["messages"][-1]
    assert (last["sender"], last["text"]) == ("361102", "立即撤离")

    page.get_by_label("Message", exact=True).fill("长" * 24)
    page.get_by_role("button", name="Send").click()
    expect(page.get_by_role("alert").filter(has_text="46")).to_be_visible()
    expect(page.get_by_label("Message", exact=True)).to_have_value("长" * 24)

    answer = {"to": PROVINCE, "text": "<b>收到</b>"}
    lab.request("POST", f"/api/radios/{RADIO}/messages", "site", answer).raise_for_status()
    expect(page.locator("#messages tbody tr").first).to_contain_text("<b>收到</b>")


def test_a_stun_asks_first_and_is_audited_under_the_operators_name(console, lab):
    def state():
        return lab.get(f"/api/radios/{FIRE_RADIO}", "site")["state"]

    page = console.open()
    card_of(page, FIRE_RADIO).get_by_role("button", name="Stun").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert state() == "active"

    for order, question, result in (("Stun", "Stun ", "stunned"), ("Revive", "Revive ", "active")):
        card_of(page, FIRE_RADIO).get_by_role("button", name=order).click()
        asking = page.get_by_role("dialog").filter(has_text=f"{question}消防二班 {FIRE_RADIO}?")
        asking.get_by_role("button", name=order).click()
        wait_for(lambda result=result: state() == result, order)
        expect(page.get_by_role("dialog")).to_have_count(0)
    records = lab.get(f"/api/records?kind=action&number={FIRE_RADIO}")[:2]
    assert [(r["action"], r["operator"]) for r in records] == [
        ("revive", "admin"),
        ("stun", "admin"),
    ]


def test_a_monitor_has_no_key_no_orders_and_no_management(console, lab):
    page = console.open(operator="monitor")
    expect(page.locator(".tile").first.get_by_role("slider", name="Volume")).to_be_visible()
    expect(page.locator("[data-talk]:visible")).to_have_count(0)
    expect(page.get_by_role("button", name="Orders")).to_have_count(0)
    card = card_of(page, RADIO)
    expect(card.get_by_role("button")).to_have_text(["Close"])
    page.goto("/operators")
    expect(page.get_by_text("Your role has no such page.")).to_be_visible()


@pytest.fixture
def html_radio(lab):
    number, path = "36120299", "/api/subscribers/36120299"
    row = {"kind": "radio", "name": HTML, "groups": [FIRE]}
    lab.request("PUT", path, body=row).raise_for_status()
    lab.until_registered(number)
    yield number
    lab.request("DELETE", path).raise_for_status()


def test_the_map_follows_a_radio_with_no_tiles_and_its_name_stays_text(console, lab, html_radio):
    def move(longitude):
        place = {"longitude": longitude, "latitude": 34.25}
        lab.request("PUT", f"/api/radios/{html_radio}/position", "site", place).raise_for_status()

    move(119.10)
    move(119.11)
    wait_for(lambda: len(lab.get(f"/api/subscribers/{html_radio}/track")) == 2, "the track")
    page = console.open(f"/map?number={html_radio}")
    label = page.locator(".leaflet-tooltip.pin", has_text=HTML)
    expect(label).to_have_text(re.compile(rf"^{re.escape(HTML)} · \d+ s ago$"))
    expect(page.locator(".leaflet-tooltip.degrees", has_text="34.25°")).to_be_visible()
    track = page.locator("path.track")
    expect(track).to_have_attribute("d", re.compile(r"^M[\d -]+L[\d -]+$"))
    before = label.bounding_box()["x"]
    move(119.105)
    wait_for(lambda: label.bounding_box()["x"] < before, "the pin to move west")

    page.get_by_role("link", name="Board").click()
    page.locator(f"#group-{FIRE}").locator(".online").click()
    expect(page.locator("#members")).to_contain_text(HTML)
    expect(card_of(page, html_radio)).to_contain_text(f"{HTML} {html_radio}")


def test_a_simulated_radio_is_made_to_text_from_its_card(console, lab):
    page = console.open("/radios")
    page.locator(f"#radio-{FIRE_RADIO}").get_by_role("button", name="Message").click()
    page.get_by_role("dialog").get_by_label("Message", exact=True).fill("火已扑灭")
    page.get_by_role("button", name="Send").click()
    expect(page.get_by_role("dialog")).to_have_count(0)
    heard = lab.get("/api/radios/36120210", "site")["messages"][-1]
    assert heard == {"sender": FIRE_RADIO, "group": FIRE, "text": "火已扑灭", "status": None}
