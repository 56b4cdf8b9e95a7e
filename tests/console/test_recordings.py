import wave

from playwright.sync_api import expect

from tests.support.lab import wait_for

RADIO = "36120200"
PLAYED = "seconds => document.querySelector('audio[controls]').currentTime > seconds"


def test_a_radios_burst_is_found_played_and_saved(lab, console):
    talked = lab.request("POST", f"/api/radios/{RADIO}/talk", "site").raise_for_status().json()
    query = f"number={RADIO}&call={talked['call']}"
    burst, *_ = wait_for(lambda: lab.get(f"/api/recordings?{query}")["bursts"], "the recording")
    page = console.open(f"/recordings?{query}", operator="monitor")
    row = page.get_by_role("row").filter(has_text=f"{burst['talker_name']} {RADIO}").first
    expect(row).to_contain_text("CODEC2")
    expect(page.get_by_role("button", name="Delete by age")).to_have_count(0)
    row.get_by_role("button", name="Play").click()
    page.wait_for_function(PLAYED, arg=0.2)
    page.get_by_text("Save", exact=True).click()
    with page.expect_download() as saving:
        page.get_by_text("This burst · WAV").click()
    with wave.open(str(saving.value.path())) as file:
        assert file.getnframes() == 160 * burst["packets"] > 0
