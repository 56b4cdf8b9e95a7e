from playwright.sync_api import expect

from tests.support.lab import wait_for

RADIO, GROUP = "36120200", "36179900"


def test_the_ladder_of_a_number_opens_its_messages_and_saves_a_pcap(lab, console):
    text = "<b>ladder</b>"
    message = {"to": GROUP, "text": text}
    lab.request("POST", f"/api/radios/{RADIO}/messages", "site", message).raise_for_status()
    wait_for(lambda: lab.get(f"/api/trace?number={RADIO}")["total"], "the message")
    page = console.open("/ladder")
    page.get_by_label("User, group or call").fill("3612 0200")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("[data-party]").first).to_be_visible()
    page.get_by_role("button", name="MESSAGE pttMessage").last.click()
    expect(page.locator("pre")).to_contain_text(text)
    expect(page.locator("pre")).to_contain_text("*" * 16)

    with page.expect_download() as saved:
        page.get_by_role("button", name="Download pcap").click()
    file = saved.value.path().read_bytes()
    assert file.startswith(bytes.fromhex("a1b2c3d4"))
    assert text.encode("utf-16-be") in file

    page.get_by_label("User, group or call").fill("12")
    page.get_by_role("button", name="Show").click()
    expect(page.get_by_text("must be 8 digits")).to_be_visible()
