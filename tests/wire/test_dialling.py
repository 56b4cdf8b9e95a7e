"""Dial strings (GA/T 1366 annex B)."""

import random

import pytest

from epdt.wire import wishes
from epdt.wire.addresses import BrokenRule, address_at
from epdt.wire.dialling import read_dial_string
from epdt.wire.parties import (
    Caller,
    Cpsx,
    Extension,
    IpHost,
    NeedsContext,
    SpeedDial,
    Telephone,
    party_at,
)
from epdt.wire.wishes import Call, Command, Forward

CALLER = Caller.of("36170200", province=360, ministry=328)


def full(number):
    return party_at(number, Caller())


USER, GROUP, FIRST_GROUP = full("36170234"), full("36170923"), full("36170900")
ABBREVIATED = address_at(0xFFEC18, group=True)


@pytest.mark.parametrize(
    ("digits", "party"),
    [
        ("0", full("361100")),
        ("9", SpeedDial(9)),
        ("109", full("361109")),
        ("110", full("361110")),
        ("234", USER),
        ("999", full("36170999")),
        ("1000", Extension("1000")),
        ("8999", Extension("8999")),
        ("9600", full("3619600")),
        ("20899", full("36120899")),
        ("90000", full("36190000")),
        ("97999", full("36197999")),
        ("98001", full("36098001")),
        ("99001", full("32899001")),
        ("0361101", full("361101")),
        ("0362101", Telephone(3, "62101")),
        ("0361110", Telephone(3, "61110")),
        ("010000", Telephone(1, "0000")),
        ("07" + "9" * 16, Telephone(7, "9" * 16)),
        ("8061000", Extension("1000", 806)),
        ("200191", Cpsx(200, "191")),
        ("20020200", Cpsx(200, "20200")),
        ("32779916", Cpsx(327, "79916")),
    ],
)
def test_each_length_of_number_names_its_party(digits, party):
    assert read_dial_string(digits + "#", CALLER) == read_dial_string(digits, CALLER) == Call(party)


@pytest.mark.parametrize(
    ("text", "wish"),
    [
        ("*8*234#", Call(USER, urgency="priority")),
        ("*9*900#", Call(FIRST_GROUP, urgency="emergency")),
        ("*1*923#", Call(GROUP, mode="conference")),
        ("*11*923#", Call(GROUP, mode="broadcast")),
        ("*8*11*923#", Call(GROUP, urgency="priority", mode="broadcast")),
        ("*11*8*923#", Call(GROUP, urgency="priority", mode="broadcast")),
        ("*5*200#", Call(full("36170200"), open_channel=True)),
        ("*5*900#", Call(FIRST_GROUP, open_channel=True)),
        ("*0127*234#", Call(USER, "status", status=127)),
        ("*00*234#", Call(USER, "status", status=0)),
        ("*2*234#", Call(USER, "short_data")),
        ("*2*234*0042#", Call(USER, "short_data", data="0042")),
        ("*31*234#", Call(USER, "circuit_data", slots=1)),
        ("*9*32*234#", Call(USER, "circuit_data", "emergency", slots=2)),
        ("*7*213*48*132*2#", Call(IpHost("213.48.132.2"))),
        ("*8*7*9*08*1*2#", Call(IpHost("9.8.1.2"), urgency="priority")),
        ("*9*0#", Call(full("361100"), urgency="emergency")),
        ("*9*7#", Call(SpeedDial(7), urgency="emergency")),
        ("*8*0212345#", Call(Telephone(2, "12345"), urgency="priority")),
        ("*2000#", Call(ABBREVIATED)),
        ("*2999#", Call(address_at(0xFFEFFF, group=True))),
        ("*8*2000#", Call(Extension("2000"), urgency="priority")),
        ("*8**2000#", Call(ABBREVIATED, urgency="priority")),
        ("*1985*12#", Call(address_at(0xFFFFFF, group=True), "short_data", data="12")),
        ("*41*234#", Forward(USER, "all", "always")),
        ("*411*234#", Forward(USER, "voice", "always")),
        ("*4121*234#", Forward(USER, "data", "always")),
        ("*4132*234#", Forward(USER, "all", "busy")),
        ("*4113*011234#", Forward(Telephone(1, "1234"), "voice", "no_answer")),
        ("*44*123*234#", Forward(USER, whose=full("361123"))),
        ("*4424*234*923#", Forward(GROUP, "data", "unreachable", USER)),
        ("#41#", wishes.CancelForward("all")),
        ("#412#", wishes.CancelForward("data")),
        ("#441*234#", wishes.CancelForward("voice", USER)),
        ("#45#", Command.CANCEL_FORWARDS_TO_ME),
        ("*0*234#", wishes.AskCallBack(USER, on=True)),
        ("#0#", wishes.AskCallBack(None, on=False)),
        ("*48#", Command.CALL_BACK_ON),
        ("#48#", Command.CALL_BACK_OFF),
        ("*46#", Command.TOGGLE_ENCRYPTION),
        ("*461#", Command.ENCRYPTION_OFF),
        ("*462#", Command.ENCRYPTION_ON),
        ("*47#", Command.SHOW_OWN_NUMBER),
        ("*49#", wishes.DoNotDisturb("all", on=True)),
        ("#491#", wishes.DoNotDisturb("voice", on=False)),
        ("*51#", Command.STAY_ON_SITE),
        ("#51#", Command.RESUME_ROAMING),
        ("*52#", wishes.SelectChannel(None)),
        ("*52*241#", wishes.SelectChannel(241)),
        ("*53*2#", wishes.SelectSystem(2)),
        ("*6*234#", wishes.Transfer(USER)),
        ("*611*90998#", wishes.AddGroup(full("36190998"), 1)),
        ("#611#", wishes.RemoveGroup(1)),
        ("*#", Command.HANG_UP),
        ("#", Command.ANSWER),
    ],
)
def test_each_option_string_is_read_as_keyed_and_as_a_softphone_sends_it(text, wish):
    escaped = text.replace("#", "%23")
    for spelling in (text, text[:-1] or text, escaped, escaped.replace("*", "%2a")):
        assert read_dial_string(spelling, CALLER) == wish


def test_all_48_all_calls_have_the_tables_air_ids():
    homes = [(area - 328) * 0x8000 + 0x107FFF for area in (361, 360, 328)]
    kinds = {1: ("voice", "priority"), 2: ("voice", "emergency"), 7: ("voice", "normal")}
    kinds |= {3: ("circuit_data", "priority"), 4: ("circuit_data", "emergency")}
    kinds |= {5: ("short_data", "normal")}
    for scope, air_id in enumerate([*homes, 0xFFFFFB, 0xFFFFFC, 0xFFFFFD, 0xFFFFFE, 0xFFFFFF], 1):
        for digit, kind in kinds.items():
            wanted = Call(address_at(air_id, group=True), *kind)
            assert read_dial_string(f"*19{scope}{digit}#", CALLER) == wanted


@pytest.mark.parametrize("area", [360, 328])
def test_a_superiors_city_all_call_reaches_only_its_own_area(area):
    call = read_dial_string("*1917#", Caller.of(f"{area}100", province=360, ministry=328))
    assert call.party.air_id == (area - 328) * 0x8000 + 0x107FFE


@pytest.mark.parametrize(
    ("text", "why", "clause"),
    [
        ("", "1 to 64 keys", "B.2.1"),
        ("1" * 5000, "1 to 64 keys", "B.2.1"),
        ("２３４", "only digits", "B.2.1"),
        ("234#5", "only digits", "B.2.1"),
        ("234\n", "only digits", "B.2.1"),
        ("234*8#", "options come first", "B.2.7.1"),
        ("23", "two digits", "B.3.1"),
        ("130", "130 is neither", "B.1.2, B.1.3"),
        ("550", "users 200 to 549", "7.2.3.2"),
        ("9599", "9599 is neither", "B.3.1.4"),
        ("3619700", "9700 is neither", "B.3.1.4"),
        ("19900", "team 19", "7.2.4.2"),
        ("91000", "level 91 is reserved", "7.2.4.4"),
        ("96000", "level 96 does not exist", "7.2.4.4"),
        ("80720200", "area 807", "7.2.2"),
        ("2009600", "area 200", "7.2.2"),
        ("8071000", "area 807", "7.2.2"),
        ("200192", "100 to 191", "B.3.1.6"),
        ("20079917", "20200 to 79916", "B.3.3.2.1"),
        ("11280001", "prefix 128", "B.3.1.8"),
        ("10000000", "ident 0000", "B.3.1.8"),
        ("10008192", "ident 8192", "B.3.1.8"),
        ("251200001", "NAI 512", "B.3.1.9"),
        ("303232768", "SGI 32768", "B.3.1.9"),
        ("203200000", "SSI 00000", "B.3.1.9"),
        ("403200001", "nine digits", "B.3.1.9"),
        ("13800138000", "prefix 01 to 07", "B.3.1.10, B.3.1.11"),
        ("081234", "prefix 08", "B.2.5.1"),
        ("01123", "not 3", "B.2.5.1"),
        ("01" + "1" * 17, "not 17", "B.2.5.1"),
        ("**2000#", "code follows the first *", "B.2.7.1"),
        ("*9#", "*9*NUMBER#", "B.2.7.1"),
        ("*9*#", "a number follows", "B.2.7.1"),
        ("*8*9*234#", "*9 conflicts", "B.2.7.1"),
        ("*1*11*923#", "*11 conflicts", "B.2.7.1"),
        ("*2*01*234#", "*01 conflicts", "B.2.7.1"),
        ("*5*5*234#", "*5 conflicts", "B.2.7.1"),
        ("*8*41*234#", "*41 is no option of a call", "B.2.7.1"),
        ("*11*234#", "to a group", "B.2.7.1"),
        ("*5*2*234#", "carries voice", "B.2.7.6"),
        ("*8*234*5#", "only short data", "B.3.2"),
        ("*0128*234#", "status 128", "B.2.7.8"),
        ("*33*234#", "one slot", "B.2.7.10"),
        ("*7*1*2*3*256#", "0 to 255", "B.2.7.11"),
        ("*1986#", "an all-call is", "B.2.4"),
        ("*9**1987#", "its only option", "B.2.4"),
        ("#9*234#", "#9 is no option", "B.3.2"),
        ("*47*234#", "*47#", "B.3.2"),
        ("*41#", "*41*TO#", "B.2.7.7.1"),
        ("*414*234#", "n is 1", "B.2.7.7.1"),
        ("*4115*234#", "m is 1", "B.2.7.7.1"),
        ("*44*234#", "*44*WHOSE*TO#", "B.2.7.7.2"),
        ("*44*1000*234#", "no air ID", "B.2.7.7.2"),
        ("#4111#", "not 11", "B.2.7.7.3"),
        ("#44#", "#44*WHOSE#", "B.2.7.7.4"),
        ("*61*900#", "position", "B.2.7.16"),
        ("*611*234#", "not a group", "B.2.7.16"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_string_is_refused_with_its_rule_and_clause(text, why, clause):
    with pytest.raises(BrokenRule) as caught:
        read_dial_string(text, CALLER)
    assert why in caught.value.rule
    assert caught.value.clause == clause
    assert repr(text[:60]) in str(caught.value)


@pytest.mark.parametrize(
    ("missing", "texts"),
    [
        ("caller", ["0", "100", "234", "9600", "70234", "90001", "0361100", "*1911#"]),
        ("province", ["98001", "*1921#"]),
        ("ministry", ["99001", "*1931#"]),
    ],
)
def test_a_relative_form_says_what_it_is_relative_to(missing, texts):
    for text in texts:
        with pytest.raises(NeedsContext) as caught:
            read_dial_string(text, Caller())
        assert caught.value.missing == missing


def test_what_is_wrong_for_every_caller_is_refused_without_asking_for_one():
    with pytest.raises(BrokenRule, match="team 19"):
        read_dial_string("19200", Caller())


@pytest.mark.parametrize("number", ["361100", "3619600"])
def test_a_caller_with_no_team_must_dial_the_team(number):
    assert read_dial_string("70234", Caller.of(number)) == Call(USER)
    with pytest.raises(BrokenRule, match="no team"):
        read_dial_string("234", Caller.of(number))


def test_any_keying_is_a_wish_or_a_broken_rule():
    pick = random.Random(7)
    codes = "0 00 0127 1 11 2 31 41 4132 44 49 5 52 6 61 611 7 8 9 234 923 1985 2000 011234"
    fields = [*codes.split(), "", "", "#", "%", "²"]
    read = set()
    for _ in range(20_000):
        text = pick.choice(["*", "*", "#", ""]) + "*".join(
            pick.choice([*fields, *[str(pick.getrandbits(pick.randint(1, 36)))] * 8])
            for _ in range(pick.randint(1, 4))
        )
        try:
            read.add(type(read_dial_string(text, pick.choice([CALLER, Caller()]))))
        except BrokenRule:
            continue
    assert read >= {Call, Forward, Command, wishes.AddGroup}
