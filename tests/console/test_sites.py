"""The Sites page, and a radio that is moved in mid-call. These need a lab with several sites."""

from playwright.sync_api import expect

from tests.support.console import Browser, passwords_of
from tests.support.lab import running_lab


def test_a_call_follows_its_radio_from_site_to_site(chromium, tmp_path):
    arguments = ("--free-ports", "--sites", "3", "--carriers", "2")
    with running_lab(tmp_path / "lab", arguments=arguments, console=True) as lab:
        lab.passwords = passwords_of(lab)
        number = lab.get("/api/sites", node="site")[0]["radios"][0]
        with Browser(chromium, lab) as console:
            sites, radios = console.open("/sites"), console.open("/radios")
            there = sites.locator("[data-site=site3]")
            expect(there).to_contain_text("Channels in use: 0/3")
            card = radios.locator(f"#radio-{number}")
            card.get_by_role("button", name="Emergency").click()
            expect(sites.locator("[data-site=site]")).to_contain_text("Emergency")
            card.get_by_label("Site", exact=True).click()
            radios.get_by_role("option", name="site3").click()
            expect(radios.get_by_text(f"{number} was handed over to site3")).to_be_visible()
            expect(there).to_contain_text("Emergency")
            assert lab.get(f"/api/radios/{number}", node="site")["site"] == "site3"
