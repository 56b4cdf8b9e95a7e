import csv
import io

import openpyxl
from playwright.sync_api import expect

from dispatch_console.pages.logs import PAGE_ROWS
from tests.support.lab import wait_for

RADIO, OTHER = "36120211", "36120212"
FORMULA = "=cmd|' /C calc'!A0"


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path().read_bytes()


def test_a_log_is_paged_and_exported_whole_with_a_formula_as_text(lab, console):
    for text in (FORMULA, *map(str, range(PAGE_ROWS))):
        message = {"to": OTHER, "text": text}
        lab.request("POST", f"/api/radios/{RADIO}/messages", "site", message).raise_for_status()
    records = f"/api/records?kind=message&number={OTHER}"
    wait_for(lambda: len(lab.get(records)) > PAGE_ROWS, "the records")
    page = console.open("/logs", operator="duty")
    page.get_by_label("Number").fill(OTHER)
    page.get_by_role("tab", name="Messages").click()
    expect(page.locator("tbody tr", has_text=f"消防车载台 {OTHER}")).to_have_count(PAGE_ROWS)
    page.get_by_role("button", name="Older").click()
    expect(page.locator("tbody tr").first).to_contain_text(FORMULA)

    rows = list(csv.reader(io.StringIO(saved(page, "Export CSV").decode("utf-8-sig"))))
    assert len(rows) == len(lab.get(records)) + 1
    assert rows[PAGE_ROWS + 1][1:] == [
        RADIO,
        "消防二班",
        OTHER,
        "消防车载台",
        f"'{FORMULA}",
        "Sent",
    ]
    sheet = openpyxl.load_workbook(io.BytesIO(saved(page, "Export Excel"))).active
    cell = sheet.cell(PAGE_ROWS + 2, 6)
    assert (cell.value, cell.data_type) == (FORMULA, "s")


def test_a_logged_call_leads_to_its_ladder(lab, console):
    dialled = lab.request("POST", f"/api/radios/{RADIO}/talk?group=36170201", "site")
    assert dialled.status_code == 409  # that terminal is away
    wait_for(lambda: lab.get("/api/records?kind=call&number=36170201"), "the record")
    page = console.open("/logs?number=36170201")
    page.get_by_role("button", name="Signalling").first.click()
    expect(page.locator("[data-protocol]").first).to_contain_text("INVITE")
