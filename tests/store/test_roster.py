import csv
import io
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epdt.store import roster, roster_file
from epdt.store.directory import Group, Home, Kind, Permission, PhoneOption, Subscriber
from epdt.store.roster import describe, parse_rows, read_roster
from epdt.store.roster_columns import Column
from epdt.wire.errors import Malformed, SetupError
from epdt.wire.numbers import Number
from epdt.wire.priority import FloorPriority

KEY = "00112233445566778899aabbccddeeff"
PLAIN = """\
number,name,kind,password,groups,priority
36179900,全省应急,group,,,
36170200,一中队,terminal,hunter2,36179900,high
"""
FUSED = Number("36179900")
UNDERSTOOD = [
    Group(FUSED, Home.PDT, "全省应急"),
    Subscriber(
        Number("36170200"),
        Kind.TERMINAL,
        "一中队",
        password="hunter2",
        groups=(FUSED,),
        priority=FloorPriority.HIGH,
    ),
]
GROUPS = [{"number": "36179900", "kind": "group"}, {"number": "36170900", "kind": "group"}]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "users.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_roster(path)

    return read


@pytest.fixture
def refusal(read):
    def refusal(content):
        with pytest.raises(SetupError) as caught:
            read(content)
        message = str(caught.value)
        assert "users.csv: " in message
        assert message.isprintable()
        assert "hunter2" not in message
        assert KEY[:8] not in message
        return message

    return refusal


def with_row(**cells):
    """Two groups, and in row 4 a terminal with these cells."""
    row = {"number": "36170200", "kind": "terminal", **cells}
    text = io.StringIO()
    writer = csv.DictWriter(text, list(row))
    writer.writeheader()
    writer.writerows([*GROUPS, row])
    return text.getvalue()


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk", "gb18030"],
)
@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_encodings_and_separators_read_alike(read, encoding, separator):
    assert read(PLAIN.replace(",", separator).encode(encoding)) == UNDERSTOOD


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("\n", "\n\n,,,,,\n"),
        PLAIN.replace(",", ", "),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", "，"),
        PLAIN.replace("group,,,", "group"),
        "sep=^\n" + PLAIN.replace(",", "^"),
        "号码,,,,,\n省应急厅; 2025,,,,,\n\n" + PLAIN,
        PLAIN + "# retired\n#36170201,x,terminal\n",
        PLAIN + PLAIN.splitlines()[0],
        PLAIN.replace("number,name,kind", " Number* ,NAME,Ｋｉｎｄ"),
        "序号,号码（必填）,姓名,类型,密码,通话组,优先级,备注\n"
        "1,36179900,全省应急,通话组,,,普通,新建\n"
        "2,36170200,一中队,终端,hunter2,36179900,高,\n",
    ],
)
def test_layouts_read_alike(read, text):
    assert read(text) == UNDERSTOOD


@pytest.mark.parametrize(
    "written",
    [
        "36179900.0",
        "36179900,00",
        " 361 79 900 ",
        "361-79-900",
        "36,179,900",
        "36.179.900",
        "３６１７９９００",
        '="36179900"',
        "'36179900",
        "3.6179900E+07",
    ],
)
def test_numbers_are_read_as_spreadsheets_write_them(read, written):
    assert read(PLAIN.replace("36179900", '"' + written.replace('"', '""') + '"')) == UNDERSTOOD


@pytest.mark.parametrize(
    "cell", ["36179900 ~36170900", "36179900、～36170900", "36179900.0; ~ 36170900.0"]
)
def test_a_tilde_marks_a_group_that_is_not_standby(read, cell):
    user = read(with_row(groups=cell))[-1]
    assert user.groups == ("36179900", "36170900")
    assert user.not_standby == {"36170900"}


@pytest.mark.parametrize("name", ['a;b <c> "d", e', "two\nlines", "#1", "=1+1", "７", "张" * 64])
def test_a_name_holds_any_text(read, name):
    assert read(with_row(name=name))[-1].name == name


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("郑伟", "gbk"), ("李堃", "gbk"), ("王𠮷", "gb18030"), ("José", "utf-8"), ("Иван", "utf-8")],
)
def test_one_short_name_is_enough_to_tell_the_encoding(read, name, encoding):
    assert read(with_row(name=name).encode(encoding))[-1].name == name


@pytest.mark.parametrize("password", ["007", "12.0", "ＡＢ１", "a b", "'x", '="1"', "1e5", "密,码"])
def test_a_password_is_taken_as_typed(read, password):
    assert read(with_row(password=password))[-1].password == password


def test_optional_columns(read):
    user = read(with_row(key=KEY.upper(), imsi="001010000000001.0"))[-1]
    assert (user.key, user.imsi) == (bytes.fromhex(KEY), "001010000000001")


@pytest.mark.parametrize("cell", ["locate ~broadcast", "Locate; ~ BROADCAST", "定位、～广播"])
def test_permissions_are_given_and_taken_away(read, cell):
    user = read(with_row(权限=cell))[-1]
    assert (user.granted, user.denied) == ({Permission.LOCATE}, {Permission.BROADCAST})
    allowed = ["groupcall", "privatecall", "emergency", "message", "locate"]
    assert describe([user])[0]["permissions"] == allowed


def test_a_dispatcher_has_every_permission_but_listening_in_and_telephones(read):
    user = read(with_row(kind="dispatcher"))[-1]
    lacking = [each for each in Permission if not user.may(each)]
    assert lacking == ["ambient", "monitor", "pabx", "pstn"]


def test_sites_and_bars_are_read_in_either_language(read):
    user = read(with_row(限定基站="east, 西山", barred="incoming 跨区"))[-1]
    assert (user.sites, user.barred) == ({"east", "西山"}, {"incoming", "otherareas"})
    assert describe([user])[0]["barred"] == ["incoming", "otherareas"]


@pytest.mark.parametrize("heading", ["phone", "软电话"])
def test_a_softphones_options_are_a_list_of_words(read, heading):
    user = read(with_row(**{heading: "SRTP  invite"}))[-1]
    assert user.phone == {PhoneOption.INVITE, PhoneOption.SRTP}


@pytest.mark.parametrize("cells", [("36120200", ""), ("", "36170200.0"), ("36120200", "36170200")])
def test_either_row_of_a_dual_mode_terminal_may_name_the_other(read, cells):
    entries = read("number,kind,twin\n36170200,terminal,{}\n36120200,radio,{}\n".format(*cells))
    assert [user.twin for user in entries] == ["36120200", "36170200"]


def test_a_radio_has_only_one_twin(refusal):
    rows = "36120200,radio,\n36170200,terminal,36120200\n36170201,terminal,36120200\n"
    assert "row 4, column twin: '36120200' is already" in refusal(f"number,kind,twin\n{rows}")


def test_a_groups_home_follows_its_team_unless_given(read):
    entries = read(with_row(number="36170901", kind="group", home="PDT"))
    assert [group.home for group in entries] == [Home.PDT, Home.ETOC, Home.PDT]


@pytest.mark.parametrize("number", ["361100", "36170200"])
def test_a_dispatcher_has_either_kind_of_number(read, number):
    assert read(with_row(number=number, kind="dispatcher"))[-1].kind is Kind.DISPATCHER


@pytest.mark.parametrize(
    ("cells", "column", "words"),
    [
        ({"number": ""}, "number", "is empty"),
        ({"number": "22345678"}, "number", "'22345678': area 223"),
        ({"sites": "east*1"}, "sites", "'east*1' is not a site's name"),
        ({"barred": "~incoming"}, "barred", "leave a restriction out to lift it"),
        ({"barred": "sideways"}, "barred", "'sideways'"),
        ({"number": "36170200.5"}, "number", "'36170200.5'"),
        ({"number": "-36170200"}, "number", "'-36170200'"),
        ({"number": "3.62E+07"}, "number", "'3.62E+07' was rounded"),
        ({"number": "#N/A"}, "number", "'#N/A'"),
        ({"number": "########"}, "number", "'########'"),
        ({"number": "36179900", "kind": "group"}, "number", "'36179900' repeats row 2"),
        ({"kind": ""}, "kind", "is empty"),
        ({"kind": "phone"}, "kind", "'phone' is none of terminal, radio"),
        ({"kind": "group"}, "kind", "'group' does not fit"),
        ({"number": "361100"}, "kind", "'terminal' does not fit"),
        ({"number": "36170901", "kind": "dispatcher"}, "kind", "'dispatcher' does not fit"),
        ({"name": "x" * 65}, "name", "over 64 characters"),
        ({"priority": "top"}, "priority", "'top'"),
        ({"imsi": "4.6E+14"}, "imsi", "'4.6E+14' was rounded"),
        ({"imsi": "12345"}, "imsi", "'12345' is not 6 to 15"),
        ({"home": "pdt"}, "home", "'pdt' has no place"),
        ({"groups": "36179901"}, "groups", "'36179901' has no row"),
        ({"groups": "36170200"}, "groups", "'36170200' is not a group"),
        ({"groups": "36179900 ~36179900"}, "groups", "listed twice"),
        ({"groups": "36179900 " * 257}, "groups", "more than 256"),
        ({"kind": "radio", "groups": "36170900"}, "groups", "'36170900' is eToC-only"),
        ({"twin": "36120200"}, "twin", "'36120200' has no row"),
        ({"twin": "36179900"}, "twin", "'36179900' has no row of its own as a user"),
        ({"twin": "36170200"}, "twin", "one terminal and one radio"),
        ({"permissions": "fly"}, "permissions", "'fly' is none of groupcall"),
        ({"permissions": "-stun"}, "permissions", "write ~"),
        ({"permissions": "stun ~遥晕"}, "permissions", "stun is listed twice"),
        ({"number": "36170901", "kind": "group", "permissions": "stun"}, "permissions", "no place"),
        ({"phone": "video"}, "phone", "'video' is none of invite, dtmf, srtp"),
        ({"phone": "-srtp"}, "phone", "leave an option out"),
        ({"phone": "~srtp"}, "phone", "'~srtp' is none of"),
        ({"kind": "radio", "phone": "dtmf"}, "phone", "no place on radio"),
        ({"number": "36170901", "kind": "group", "phone": "dtmf"}, "phone", "no place on group"),
        ({"key": KEY[:-1]}, "key", "32 hex digits"),
        ({"key": KEY, "password": "hunter2"}, "password", "has a key"),
        ({"kind": "radio", "password": "hunter2"}, "password", "radio 36170200"),
        ({"number": "36170901", "kind": "group", "key": KEY}, "key", "group 36170901"),
        ({"number": "36170901", "kind": "group", "priority": "high"}, "priority", "'high'"),
        ({"password": "hunter2 "}, "password", "space"),
        ({"password": "hunter2\nx"}, "password", "line break"),
        ({"password": "hunter2" * 20}, "password", "128"),
        ({"password": "1.23457E+11"}, "password", "spreadsheet"),
        ({"password": "#N/A"}, "password", "spreadsheet"),
        ({"password": "1234.0", "number": "36170200.0"}, "password", "spreadsheet"),
    ],
)
def test_a_fault_names_its_row_column_and_value(refusal, cells, column, words):
    message = refusal(with_row(**cells))
    assert f"row 4, column {column}: " in message
    assert words in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "no row of headings"),
        ("number,kind\n", "no rows below"),
        ("number,name\n36170200,x\n", "row 1, column kind: is missing"),
        (PLAIN.replace("password", "pasword"), "row 1, column D: heading 'pasword'"),
        (PLAIN.replace("name", "号码"), "heading '号码' repeats number"),
        (PLAIN.replace("password", ""), "row 3, column D: has a value but no heading"),
        ("36170201,x,terminal,hunter2\n" + PLAIN, "row 1: has no headings above"),
        ("title\n\n" + PLAIN.replace("high", "top"), "row 5, column priority"),
        (PLAIN.replace("一中队", '"一中队'), "row 3: a quoted cell"),
        (PLAIN + "36170201,x,terminal,a,hunter2,,\n", "row 4: has 7 cells under 6 headings"),
        (PLAIN + "36170201;x;terminal;hunter2\n", "row 4, column number: '36170201;'..."),
        (PLAIN + "36170201,x,terminal，hunter2\n", "row 4, column kind: 'terminal，'..."),
        (PLAIN.encode() + b"36170201,\xff,radio\n" + PLAIN.encode(), "line 4 is not UTF-8"),
        (with_row(name="Müller").encode("cp1252"), "makes no sense as GBK"),
        (b"PK\x03\x04rest", "is a workbook"),
        (PLAIN + "\0", "not a text file"),
    ],
)
def test_a_malformed_file_is_refused(refusal, content, words):
    assert words in refusal(content)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(SetupError, match=r"gone\.csv: cannot be read: No such file"):
        read_roster(tmp_path / "gone.csv")


def test_size_is_limited(refusal, monkeypatch):
    monkeypatch.setattr(roster, "MAX_ROWS", 1)
    assert "row 3: a roster holds at most 1 " in refusal(PLAIN)
    monkeypatch.setattr(roster_file, "MAX_BYTES", 1 << 20)
    assert "larger than 1 MiB" in refusal(PLAIN + "\n" * (1 << 20))


def test_a_provinces_roster_is_within_the_limits(read):
    users = [
        f"{361 + n // 10_000}{20 + n // 500 % 20}{200 + n % 500},用户{n},terminal,p{n},36179900,"
        for n in range(30_000)
    ]
    assert len(read(PLAIN + "\n".join(users))) == 30_002


@settings(deadline=None)
@given(
    st.sampled_from([column.value for column in Column]),
    st.text() | st.text("0123456789.,~ E+-'=\"２٣²"),
)
def test_any_cell_is_read_or_refused_in_one_line(column, text):
    row = {"number": "36170200", "kind": "terminal", column: text}
    message = ""
    try:
        parse_rows([list(row), list(row.values())])
    except Malformed as error:
        message = str(error)
    assert message.isprintable()


def test_the_description_holds_no_secrets(read):
    assert json.loads(json.dumps(describe(read(PLAIN)))) == [
        {"number": "36179900", "name": "全省应急", "kind": "group", "home": "pdt"},
        {
            "number": "36170200",
            "name": "一中队",
            "kind": "terminal",
            "auth": "digest",
            "groups": ["36179900"],
            "not_standby": [],
            "priority": "high",
            "imsi": None,
            "twin": None,
            "permissions": ["groupcall", "privatecall", "broadcast", "emergency", "message"],
            "phone": [],
        },
    ]


@pytest.mark.parametrize(
    ("cells", "auth"), [({}, "none"), ({"key": KEY}, "two-way"), ({"kind": "radio"}, "two-way")]
)
def test_the_description_says_how_a_user_authenticates(read, cells, auth):
    assert describe(read(with_row(**cells)))[-1]["auth"] == auth


def test_the_sample_roster_is_valid_and_has_no_credentials():
    entries = read_roster(Path(__file__).parents[2] / "config" / "roster.csv")
    users = [entry for entry in entries if isinstance(entry, Subscriber)]
    assert {user.kind for user in users} == set(Kind)
    assert not any(user.password or user.key for user in users)
