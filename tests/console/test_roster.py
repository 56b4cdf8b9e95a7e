import io

from openpyxl import Workbook, load_workbook
from playwright.sync_api import expect

HTML = "<img src=x onerror=alert(1)><b>王</b>"
GROUP, USER = "36155900", "36155200"


def choose(page, *rows):
    book, file = Workbook(), io.BytesIO()
    for row in [("花名册",), (), ("号码", "姓名", "类型", "密码", "通话组"), *rows]:
        book.active.append(row)
    book.save(file)
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Choose a file").click()
    chooser.value.set_files({"name": "名单.xlsx", "mimeType": "x/y", "buffer": file.getvalue()})


def test_a_workbook_is_previewed_imported_edited_and_exported(console, lab):
    def stored():
        return [user["name"] for user in lab.get(f"/api/subscribers?number={USER}")]

    page = console.open("/roster")
    user = (int(USER), HTML, "终端", "secret", int(GROUP))
    choose(page, user, (36155201, "", "卡车"))
    expect(page.get_by_text("row 5, column kind: '卡车' is none of")).to_be_visible()
    assert stored() == []

    choose(page, user, (int(GROUP), "新组", "通话组"))
    expect(page.get_by_text("Added 2")).to_be_visible()
    expect(page.get_by_role("cell", name=HTML)).to_be_visible()
    assert stored() == []
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_text("Imported.")).to_be_visible()
    assert stored() == [HTML]

    with page.expect_download() as download:
        page.get_by_role("link", name="Export xlsx").click()
    sheet = load_workbook(io.BytesIO(download.value.path().read_bytes())).active
    assert (USER, HTML, "terminal", None, GROUP) in [row[:5] for row in sheet.values]

    page.get_by_role("link", name="Users").click()
    expect(page.locator(".q-table__bottom")).to_contain_text("Rows15")
    page.get_by_label("Number or name").fill("<B>王")
    expect(page.get_by_text("1–1 / 1")).to_be_visible()
    expect(page.get_by_role("cell", name=HTML)).to_be_visible()
    page.get_by_role("button", name="Edit").click()
    page.get_by_role("checkbox", name="Broadcast").click()
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Saved")).to_be_visible()
    edited = lab.get(f"/api/subscribers/{USER}")
    assert ("broadcast" in edited["permissions"], edited["auth"]) == (False, "digest")

    page.get_by_role("link", name="Groups").click()
    page.get_by_role("row", name=GROUP).get_by_role("button", name="Delete").click()
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(page.get_by_role("row", name=GROUP)).to_have_count(0)
    assert lab.get(f"/api/subscribers/{USER}")["groups"] == []
    assert lab.request("DELETE", f"/api/subscribers/{USER}").status_code == 204
