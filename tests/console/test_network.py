from playwright.sync_api import expect


def test_a_switch_that_stands_alone_says_so_and_only_an_administrator_reads_others(console):
    for operator, panels in (("admin", 1), ("monitor", 0)):
        page = console.open("/network", operator=operator)
        expect(page.get_by_text("Visitors: 0 / 2000")).to_be_visible()
        expect(page.get_by_text("This switch stands alone.")).to_be_visible()
        expect(page.get_by_role("heading", name="A subordinate system")).to_have_count(panels)
