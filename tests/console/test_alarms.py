"""Alarms, the system's state, and backup, in the browser and by command."""

import re

from playwright.sync_api import expect

from epdt.store.backup_file import needs_passphrase
from tests.support.lab import epdt

FUSED, RADIO, NEWCOMER = "36179900", "36120200", "36170288"
PASSPHRASE = "口令 for the file"


def test_an_alarm_sounds_at_every_console_until_it_is_acknowledged(lab, console):
    duty = console.open("/alarms", operator="duty")
    monitor = console.open("/system", operator="monitor", language="zh")
    expect(monitor.locator("[data-node]", has_text="✓ 中继")).to_have_count(4)
    alarm = {"to": FUSED, "status": 110}
    lab.request("POST", f"/api/radios/{RADIO}/messages", "site", alarm).raise_for_status()
    for page in (duty, monitor):
        expect(page.locator("[data-alarm-bar]")).to_contain_text(f"手台 {RADIO}")
        expect(page.locator("[data-siren]")).to_have_attribute("data-siren", "urgent")
    expect(duty).to_have_title(re.compile("⚠"))
    monitor.get_by_role("button", name="本机消音").first.click()
    expect(monitor.locator("[data-siren]")).not_to_have_attribute("data-siren", "urgent")
    expect(duty.locator("[data-siren]")).to_have_attribute("data-siren", "urgent")
    row = duty.get_by_role("row").filter(has_text="Alarm message")
    row.get_by_role("button", name="Acknowledge").first.click()
    for page in (duty, monitor):
        expect(page.locator("[data-alarm-bar]")).not_to_contain_text("110")
    expect(row.first).to_contain_text("duty")


def test_a_downloaded_backup_is_restored_by_the_page_and_read_by_the_command(
    lab, console, tmp_path
):
    page, file = console.open("/backup"), tmp_path / "saved.backup"
    for label in ("New passphrase", "The same again", "Its passphrase"):
        page.get_by_label(label).fill(PASSPHRASE)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    download.value.save_as(file)
    user = f"/api/subscribers/{NEWCOMER}"
    lab.request("PUT", user, body={"kind": "terminal", "password": "its own"}).raise_for_status()
    looked = epdt(
        "restore", file, "--preview", "--dir", lab.folder, env={"BACKUP_PASSPHRASE": PASSPHRASE}
    )
    assert "0 added, 0 changed, 1 removed" in looked.stdout, looked.stderr
    saved = epdt("backup", tmp_path / "bound", "--no-passphrase", "--dir", lab.folder)
    assert saved.returncode == 0, saved.stderr
    with (tmp_path / "bound").open("rb") as bound:
        assert not needs_passphrase(bound)
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file").click()
    chooser.value.set_files(file)
    page.get_by_role("button", name="Check").click()
    expect(page.get_by_role("dialog")).to_contain_text("0 added, 0 changed, 1 removed")
    page.get_by_role("dialog").get_by_role("button", name="Restore").click()
    expect(page.get_by_text("The backup has been restored.")).to_be_visible()
    assert lab.request("GET", user).status_code == 404
