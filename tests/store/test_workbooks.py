import io
import struct
import zipfile
from datetime import date, time

import openpyxl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from epdt.store.roster import parse_roster
from epdt.store.workbook import xlsx
from epdt.wire.errors import Malformed

CLEAN = """\
number,name,kind,password,groups,priority,imsi
36179900,全省应急,group,,,,
36170200,一中队,terminal,123456,36179900,high,460001234567890
36170201,TRUE,terminal,hunter2,36179900,,
""".encode()
HEADINGS = ["号码", "姓名", "类型", "密码", "通话组", "优先级", "IMSI"]
GROUP = [36179900, "全省应急", "通话组"]
USER = [36170200.0, "一中队", "终端", 123456, 36179900, "高", 460001234567890]
OTHER = ["３６１ ７０ ２０１", True, "终端 ", "hunter2", "36179900.0"]
TABLE = [HEADINGS, GROUP, USER, OTHER]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(change=lambda book: None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in (sheets or {"名单": TABLE}).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    change(book)
    book.save(file)
    return file.getvalue()


def with_cell(reference, value):
    return workbook(lambda book: book.active.__setitem__(reference, value))


def with_part(name, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook())) as old, zipfile.ZipFile(file, "w", 8) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part == name else old.read(part))
    return file.getvalue()


def refusal(data, sheet=None):
    with pytest.raises(Malformed) as caught:
        parse_roster(data, sheet)
    assert "hunter2" not in str(caught.value)
    return str(caught.value)


def test_a_workbook_reads_as_the_clean_file():
    roster = parse_roster(workbook())
    assert roster == parse_roster(CLEAN)
    assert (roster.sheet, roster.numeric_passwords) == ("名单", ["36170200"])


def test_titles_gaps_and_merged_cells_change_nothing():
    def merge(book):
        for cells in ("B2:H3", "D9:D10", "F9:F10"):
            book.active.merge_cells(cells)

    rows = [
        [],
        ["花名册"],
        [],
        ["制表日期", date(2026, 1, 2)],
        [],
        HEADINGS,
        GROUP,
        [],
        USER,
        OTHER,
    ]
    assert parse_roster(workbook(merge, 名单=[[None, *row] for row in rows])) == parse_roster(CLEAN)


@pytest.mark.parametrize("cell", ["361 79 900 ~361 70 900", "３６１７ ９９００、~3617 0900.0"])
def test_each_of_several_groups_may_be_typed_with_spaces(cell):
    *_, user = parse_roster(workbook(a=[HEADINGS, GROUP, [36170900, "", "组"], [*USER[:4], cell]]))
    assert (user.groups, user.not_standby) == (("36179900", "36170900"), {"36170900"})


def test_a_formula_gives_its_stored_result():
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for at, row in enumerate(TABLE):
            sheet.write_row(at, 0, row)
        sheet.write_formula("E3", "=A2", value=36179900)
        sheet.write_formula("B3", '="一"&"中队"', value="一中队")
    assert parse_roster(file.getvalue()) == parse_roster(CLEAN)


@pytest.mark.parametrize(
    ("reference", "value", "words"),
    [
        ("E3", "#N/A", "sheet '名单': row 3, column groups: '#N/A' is a spreadsheet's error"),
        ("A9", "#REF!", "row 9, column number: '#REF!'"),
        ("E3", "=A2", "row 3, column groups: has a formula that was never calculated"),
        ("B3", date(2026, 1, 2), "row 3, column name: '2026-01-02' was turned into a date"),
        ("D3", time(12, 34), "row 3, column password: was turned into a date"),
        ("D3", 1234567890123456789, "row 3, column password: was rounded"),
        ("E3", 3617990036179901, "row 3, column groups: '3.61799003617990E+15' was rounded"),
        ("A3", 36170200.5, "row 3, column number: number '36170200.5'"),
        ("F3", True, "row 3, column priority: 'TRUE' is none of"),
        ("XFD1048576", "x", "sheet 1 reaches row 1048576 and column 16384"),
    ],
)
def test_a_cell_whose_value_is_lost_is_refused(reference, value, words):
    assert words in refusal(with_cell(reference, value))


def test_a_note_may_hold_anything():
    rows = [["备注", *HEADINGS], ["#N/A", *GROUP], [date(2026, 1, 2), *USER], ["=A1", *OTHER]]
    assert parse_roster(workbook(名单=rows)) == parse_roster(CLEAN)


def test_the_one_visible_sheet_with_a_roster_is_used():
    def hide(book):
        book["old"].sheet_state = "hidden"

    data = workbook(hide, 说明=[["请填写"]], blank=[HEADINGS], old=TABLE[:2], new=TABLE, Sheet3=[])
    assert (parse_roster(data).sheet, len(parse_roster(data, "old"))) == ("new", 1)


def test_a_doubt_about_the_sheet_is_refused():
    data = workbook(a=TABLE, b=TABLE[:2])
    assert "each of the sheets 'a', 'b'; name the one" in refusal(data)
    assert "no sheet 'c', only 'a', 'b'" in refusal(data, "c")
    assert "none of the sheets 'a', 'b' has rows" in refusal(workbook(a=[], b=[HEADINGS]))


def test_what_a_workbook_unpacks_to_is_limited(monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_UNPACKED_BYTES", 1 << 20)
    assert "unpacks to more than 1 MiB" in refusal(with_part(SHEET, lambda x: x + b" " * (1 << 20)))
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        book.add_worksheet().write_row(0, 0, ["x" * 30_000] * 40)
    assert "unpacks to more than 1 MiB" in refusal(file.getvalue())
    assert "DOCTYPE" in refusal(with_part(SHEET, lambda xml: b"<!DOCTYPE a []>" + xml))
    assert "more than 64 sheets" in refusal(workbook(**{f"s{n}": [] for n in range(65)}))


def test_a_web_page_named_as_a_workbook_is_refused():
    assert "is a web page" in refusal(b"<html><table><tr><td>number")


def record(kind, body=b""):
    return struct.pack("<HH", kind, len(body)) + body


def xls(rows, *, stream="Workbook", more=b""):
    """BIFF8 in a compound file of one stream. A cell of bytes is an error's code."""

    def cell(row, column, value):
        place = struct.pack("<3H", row, column, 0)
        if isinstance(value, str):
            return record(
                0x204, place + struct.pack("<HB", len(value), 1) + value.encode("utf-16le")
            )
        if isinstance(value, bytes | bool):
            return record(0x205, place + (b"\1\0" if value is True else value + b"\1"))
        return record(0x203, place + struct.pack("<d", value))

    def entry(name, kind, child, first, size):
        name = f"{name}\0".encode("utf-16le")
        return struct.pack("<64sHBB3i36xiQ", name, len(name), kind, 1, -1, -1, child, first, size)

    def begin(kind):
        return record(0x809, struct.pack("<HH12x", 0x600, kind))

    head = begin(5) + more
    head += record(0x85, struct.pack("<I4B", len(head) + 17, 0, 0, 1, 0) + b"S") + record(10)
    cells = [cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row)]
    body = (head + begin(16) + b"".join(cells) + record(10)).ljust(4096, b"\0")
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    table = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    entries = entry("Root Entry", 5, 1, -2, 0) + entry(stream, 2, -1, 2, 4096)
    return header.ljust(512, b"\xff") + table.ljust(512, b"\xff") + entries.ljust(512, b"\0") + body


def test_the_older_format_reads_alike():
    assert parse_roster(xls(TABLE)) == parse_roster(CLEAN)
    failed = [HEADINGS, [*USER[:4], b"\x2a"]]
    assert "row 2, column groups: '#N/A' is a spreadsheet's error" in refusal(xls(failed))


def test_an_encrypted_workbook_is_refused():
    assert "protected by a password" in refusal(xls([], stream="EncryptedPackage"))
    assert "protected by a password" in refusal(xls(TABLE, more=record(0x2F, b"\1\0")))


@pytest.mark.parametrize("whole", [workbook(), xls(TABLE)], ids=["xlsx", "xls"])
@settings(max_examples=60, deadline=None)
@given(data=st.data())
def test_a_file_that_is_cut_short_is_refused_or_reads_the_same(whole, data):
    try:
        roster = parse_roster(whole[: data.draw(st.integers(4, len(whole)))])
    except Malformed:
        return
    assert roster == parse_roster(CLEAN)
