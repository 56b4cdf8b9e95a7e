"""An administrator takes an operator on, changes it, and lets it go."""

from playwright.sync_api import expect


def test_an_operator_is_added_changed_and_removed(console):
    page = console.open("/operators")
    page.get_by_role("button", name="Add operator").click()
    page.get_by_label("Name").fill("duty")
    expect(page.get_by_text("That name is taken")).to_be_visible()
    page.get_by_label("Name").fill("夜班")
    page.get_by_label("Password", exact=True).fill("a long password")
    page.get_by_role("combobox", name="Groups").click()
    page.get_by_role("option", name="消防救援").click()
    page.get_by_label("Name").click()
    page.get_by_role("button", name="Save").click()
    row = page.get_by_role("row", name="夜班")
    expect(row.get_by_role("cell")).to_have_text(
        ["夜班", "Dispatcher", "夜班 361104", "消防救援", "Set"]
    )

    row.click()
    page.get_by_role("combobox", name="Role").click()
    page.get_by_role("option", name="Monitor only").click()
    page.get_by_role("button", name="Save").click()
    expect(row).to_contain_text("Monitor only")

    row.click()
    page.get_by_role("button", name="Remove operator").click()
    page.get_by_role("dialog").filter(has_text="Remove 夜班?").get_by_role(
        "button", name="Remove"
    ).click()
    expect(page.get_by_text("Removed 夜班")).to_be_visible()
    expect(page.get_by_role("cell", name="夜班")).to_have_count(0)
