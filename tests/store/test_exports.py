import csv
import io
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from epdt.store.directory import Group, Home
from epdt.store.roster import parse_roster
from epdt.store.roster_export import Format, export, template
from epdt.store.sheets import as_csv, as_xlsx
from epdt.wire.errors import Malformed
from epdt.wire.numbers import Number

RISKY = ["=1+1", "+1", "-1", "@A1", "\tx", "\rx", "  =1", "\u3000＝1", "＠x", "007", "4" * 15]
EVERYTHING = """\
number,name,kind,password,groups,priority,imsi,home,twin,permissions,phone
36179900,全省应急,group,,,,,,,,
36179901,,group,,,,,etoc,,,
36170200,"a,""b"";c",terminal,hunter2,~36179901 36179900,high,001001234567890,,36120200,stun ~emergency,srtp dtmf
36120200,,radio,,36179900,preemptive,,,,,
361100,,dispatcher,hunter2,,,,,,ambient ~release,
""".encode()  # noqa: E501


def test_no_text_in_a_csv_file_can_be_taken_for_a_formula_or_a_number():
    data = as_csv([RISKY, ["36170200", "a;=1", -1.5, 2, None]])
    assert data.startswith(b"\xef\xbb\xbf")
    risky, plain = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""))
    assert risky == [f"'{text}" for text in RISKY]
    assert plain == ["36170200", "a;=1", "-1.5", "2", ""]
    assert b'"a;=1"' in data


def test_text_in_a_workbook_is_stored_as_text():
    texts = ["=1+1", "{=1}", "4" * 15, "http://x/", "<r><t>x</t></r>"]
    sheet = openpyxl.load_workbook(io.BytesIO(as_xlsx([["a"], [*texts, 1.5]]))).active
    cells = [(cell.value, cell.data_type) for cell in sheet[2]]
    assert cells == [*((text, "s") for text in texts), (1.5, "n")]


@pytest.mark.parametrize("chinese", [False, True])
@pytest.mark.parametrize("form", Format)
def test_an_export_reads_back_without_its_secrets(form, chinese):
    entries = parse_roster(EVERYTHING)
    dynamic = Group(Number("36179902"), Home.PDT, dynamic=True)
    again = parse_roster(export([*entries, dynamic], form, chinese=chinese))
    assert again.is_export
    assert again == [e if isinstance(e, Group) else replace(e, password=None) for e in entries]


@pytest.mark.parametrize("form", Format)
@settings(max_examples=25, deadline=None)
@given(st.lists(st.text("'=+＝ 01x\"\n,#<r>_", max_size=6).map(str.strip), min_size=1, max_size=40))
@example([*map(str.strip, RISKY), "'x", "'=1", "''=1", "'007", '="1"', "#N/A", "<r>&</r>", "a\x01"])
def test_any_name_reads_back(form, names):
    groups = [Group(Number(f"361799{n:02}"), Home.PDT, name) for n, name in enumerate(names)]
    assert parse_roster(export(groups, form)) == groups


@pytest.mark.parametrize("chinese", [False, True])
def test_a_templates_examples_are_valid_and_are_not_imported(chinese):
    with pytest.raises(Malformed, match="no rows below"):
        parse_roster(template(Format.XLSX, chinese=chinese))
    filled = template(Format.CSV, chinese=chinese).replace(b"# 3", b"3")
    assert len(parse_roster(filled)) == 3


def test_an_apostrophe_in_anyone_elses_roster_stays():
    (group,) = parse_roster(b"number,kind,name\n36179900,group,'007\n")
    assert group.name == "'007"
