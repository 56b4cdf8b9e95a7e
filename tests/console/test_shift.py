"""What changes round a page that stays open."""

from playwright.sync_api import expect

from epdt_cli.demo_roster import ETOC_GROUP, FUSED_GROUP, RADIO
from tests.support.console import card_of


def test_a_page_follows_its_operators_groups_messages_and_role(lab, console):
    def change(**fields):
        return lab.request("PUT", "/api/operators/relief", body=fields).raise_for_status().json()

    desk = change(role="dispatcher", password="a long password", groups=[ETOC_GROUP])["dispatcher"]
    try:
        page = console.open(operator="relief", password="a long password")
        expect(page.locator("footer")).to_contain_text("→ 公网一组")
        change(groups=[FUSED_GROUP])
        expect(page.locator("footer")).to_contain_text("No group is selected")
        expect(page.locator(f"#group-{FUSED_GROUP}")).to_contain_text("volume_up")

        card_of(page, RADIO).get_by_role("button", name="Close").click()
        expect(page.get_by_role("dialog")).to_have_count(0)
        assert page.evaluate("document.activeElement.tagName") != "INPUT"  # the space bar talks

        page.get_by_role("link", name="Map").click()
        lab.until_registered(desk)
        message = {"to": desk, "text": "<b>{{7*7}}"}
        lab.request("POST", f"/api/radios/{RADIO}/messages", "site", message).raise_for_status()
        expect(page.locator(".q-notification")).to_contain_text(f"{RADIO}: <b>{{{{7*7}}}}")

        change(role="monitor")
        page.wait_for_url("/login")
    finally:
        lab.request("DELETE", "/api/operators/relief?with_desk=true")
