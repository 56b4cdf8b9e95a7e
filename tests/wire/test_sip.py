"""SIP messages: RFC 3261 section 7, the eToC standard's spellings, and RFC 4475's oddities."""

import re
from pathlib import Path

import pytest
import sipmessage
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import sip
from epdt.wire.errors import Malformed
from epdt.wire.fields import NameAddress, Uri, Via, parse_params, quoted, write_params
from epdt.wire.sip import BadRequest, Request, Response
from tests.wire.samples import USUAL, read, read_with, texts, written

printable = st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), max_size=30)
extra_headers = st.lists(
    st.tuples(st.sampled_from(["Subject", "Warning", "X-Note"]), printable.map(str.strip))
)


@given(extra_headers, st.binary(), st.none() | st.integers(100, 699))
def test_a_message_survives_a_round_trip(extra, body, status):
    headers = [*USUAL.items(), *extra]
    sent = Response(status, headers, body) if status else Request("INVITE", "sip:h", headers, body)
    got = sip.parse(bytes(sent))
    assert (got.start_line, list(got.headers())) == (sent.start_line, list(sent.headers()))
    assert got.body == body


@given(printable)
def test_a_display_name_survives_a_round_trip(name):
    sender = read_with("From", f"{quoted(name)} <sip:1@h>;tag=t").sender
    assert (sender.name, sender.uri.user, sender.params) == (name, "1", {"tag": "t"})


@given(texts(30))
def test_no_display_name_can_add_a_header_or_a_parameter(name):
    message = read_with("From", f"{quoted(name)} <sip:1@h>;tag=t")
    assert sorted(name for name, _ in message.headers()) == sorted(USUAL)
    assert (message.sender.target, message.sender.params) == ("sip:1@h", {"tag": "t"})


@given(st.dictionaries(st.text("abc+.", min_size=1), st.none() | printable))
def test_parameters_survive_a_round_trip(params):
    assert parse_params(write_params(params)) == params


def test_content_length_counts_bytes():
    assert b"Content-Length: 6\r\n" in bytes(Request("MESSAGE", "sip:h", body="火警".encode()))


def test_sipmessage_reads_what_we_write():
    name = 'Li "Lei"; \\ 50%'
    headers = USUAL | {"From": f"{quoted(name)} <sip:36170200@example.com>;tag=left"}
    theirs = sipmessage.Message.parse(bytes(Request("INVITE", "sip:9@h.cn", headers.items(), b"x")))
    assert (theirs.method, theirs.uri.user, theirs.body) == ("INVITE", "9", b"x")
    assert (theirs.from_address.name, theirs.from_address.parameters["tag"]) == (name, "left")
    assert (theirs.via[0].port, theirs.cseq.sequence, theirs.content_length) == (5062, 4, 1)
    answer = sipmessage.Message.parse(bytes(Response(486, USUAL.items())))
    assert (answer.code, answer.phrase) == (486, "Busy Here")


def test_we_read_what_sipmessage_writes():
    theirs = sipmessage.Request("BYE", sipmessage.URI.parse("sip:9@example.com:5070"))
    theirs.via = [sipmessage.Via.parse("SIP/2.0/TCP [2001:db8::1]:5061;branch=z9hG4bKx;rport")]
    theirs.from_address = sipmessage.Address.parse('"Han, Mei" <sips:1@example.com>;tag=a')
    theirs.to_address = sipmessage.Address.parse("sip:9@example.com;tag=b")
    theirs.call_id, theirs.cseq = "id@host", sipmessage.CSeq(2, "BYE")
    ours = sip.parse(bytes(theirs))
    assert ours.uri == Uri("sip", "9", "example.com", 5070)
    assert ours.via == Via("TCP", "2001:db8::1", 5061, {"branch": "z9hG4bKx", "rport": None})
    assert (ours.sender.name, ours.sender.uri.scheme, ours.to.tag) == ("Han, Mei", "sips", "b")
    assert (ours.call_id, ours.cseq) == ("id@host", (2, "BYE"))


# The standard's own spellings.


@pytest.mark.parametrize(
    "value",
    [
        "<sip: 36170200@example.com:5060>;tag=t",
        "< sip:36170200@example.com:5060 >; tag=t",
        "<sip: 36170200 @ example.com: 5060 >;TAG = t;",
        "<36170200@example.com:5060>;tag=t",
    ],
)
def test_an_address_is_read_as_the_standard_prints_it(value):
    sender = read_with("From", value).sender
    assert (sender.uri, sender.tag) == (Uri("sip", "36170200", "example.com", 5060), "t")


@pytest.mark.parametrize(
    "start",
    [
        "INVITE sip: 36179900 @h: 5060 SIP/2.0",
        "INVITE sip:36179900@h:5060",
        "INVITE 36179900@h:5060",
    ],
)
def test_a_request_line_is_read_as_the_standard_prints_it(start):
    assert read(start=start).uri == Uri("sip", "36179900", "h", 5060)


@pytest.mark.parametrize("colon", [":", "：", " ： ", "\udca3\udcba"], ids=ascii)
def test_a_header_may_have_a_full_width_colon_in_utf8_or_gbk(colon):
    assert read(f"Ptt-Extension{colon}pttCall;At=1:2").get("Ptt-Extension") == "pttCall;At=1:2"


def test_a_via_needs_no_branch():
    assert read_with("Via", "SIP/2.0/UDP 192.0.2.7: 5062").via == Via("UDP", "192.0.2.7", 5062, {})


# The kinds of valid oddity in RFC 4475 section 3.1.1.


def test_white_space_and_folding_are_allowed_round_every_delimiter():
    message = read(
        "tO\t:\r\n  sip:9@h  ;  tag  =  r",
        'FROM  : "Wang \\\\\\" Wu"   <sip:1@h>\r\n ;\r\n\ttag = l',
        "cseq:  0012\r\n INVITE",
        "VIA : SIP / 2.0\r\n / udp\r\n   192.0.2.9 ; branch =\r\n old-style ,\r\n SIP/2.0/TCP b",
        "s:",
        "X-Odd: ,;;,",
        "X-Long: one\r\n   two",
        without=["To", "From", "CSeq", "Via"],
    )
    assert (message.to.uri.user, message.to.tag) == ("9", "r")
    assert (message.sender.name, message.sender.tag) == ('Wang \\" Wu', "l")
    assert message.cseq == (12, "INVITE")
    assert message.via == Via("UDP", "192.0.2.9", None, {"branch": "old-style"})
    assert [message.get(name) for name in ("Subject", "X-Odd", "X-Long")] == ["", ",;;,", "one two"]


def test_every_legal_character_may_stand_in_a_method_a_user_a_name_and_a_call_id():
    method, user, call_id = "~Odd.1!%*_+`'-", "a(b)&c=d+$,;?/!~*'", 'x(<:\\/"[?{@}]>)'
    message = read(
        f"CSeq: 1 {method}",
        f'To: "nul\\\x00 bell\\\x07" <sip:{user}@h>',
        'From: two~ words! <sip:1@h>;p\'*="значение";tag=`t%',
        f"Call-ID: {call_id}",
        "X-!%*:\ufeff停电",
        start=f"{method} sip:{user}:pass&word@h SIP/2.0",
        without=["CSeq", "To", "From", "Call-ID"],
    )
    assert (message.method, message.uri.user, message.call_id) == (method, user, call_id)
    assert (message.to.name, message.to.uri.user) == ("nul\x00 bell\x07", user)
    assert message.sender.name == "two~ words!"
    assert message.sender.params == {"p'*": "значение", "tag": "`t%"}
    assert message.get("X-!%*") == "\ufeff停电"


@pytest.mark.parametrize(
    ("text", "user"),
    [
        ("%33%36%31", "361"),
        ("sip%3Aa%40b", "sip:a@b"),
        ("a%00b", "a\x00b"),
        ("%2541", "%41"),
        ("a;phone=b%40c", "a;phone=b@c"),
    ],
)
def test_a_user_part_is_unescaped_once_and_may_hold_a_semicolon(text, user):
    assert read(start=f"INVITE sip:{text}@h;lr SIP/2.0").uri == Uri("sip", user, "h", None)


def test_a_percent_sign_escapes_nothing_outside_a_uri():
    message = read(
        "CSeq: 1 %42YE",
        'm: "%41" <sip:a@h>',
        "%43ontact: <sip:b@h>",
        start="%42YE sip:h SIP/2.0",
        without=["CSeq"],
    )
    assert (message.method, message.contact.name) == ("%42YE", "%41")
    assert len(message.values("Contact")) == 1


def test_a_display_name_may_touch_its_bracket():
    assert read_with("From", "crew<sip:1@h>;tag=t").sender.name == "crew"


def test_very_long_values_and_many_vias_in_every_spelling_keep_their_order():
    names = ["Via", "v", "V ", "vIA  "] * 10
    vias = [f"{name}: SIP/2.0/TCP hop{place}" for place, name in enumerate(names)]
    message = read(*vias, f"Contact: <sip:{'u' * 600}@h>", f"X-{'n' * 300}: {'v' * 4000}")
    assert [Via.parse(via).host for via in message.values("Via")[1:]] == [
        f"hop{place}" for place in range(40)
    ]
    assert message.contact.uri.user == "u" * 600


@pytest.mark.parametrize("transport", ["TLS", "SCTP", "PIGEON"])
def test_a_via_may_name_any_transport(transport):
    assert read_with("Via", f"SIP/2.0/{transport} h").via.transport == transport


def test_what_follows_the_body_in_a_datagram_is_ignored():
    assert read("l: 2", body=b"hi\r\n" + written()).body == b"hi"


def test_a_binary_multipart_body_is_left_untouched():
    body = b"--b\r\nContent-Length: 1\r\n\r\n\x00\xff\r\x80\n\n\r\n--b--\r\n"
    assert read("c: multipart/mixed;boundary=b", f"l: {len(body)}", body=body).body == body


@pytest.mark.parametrize(
    ("rest", "reason"), [(" ", ""), ("", ""), (" = 2*100, 一切正常", "= 2*100, 一切正常")]
)
def test_a_reason_phrase_may_be_empty_or_anything(rest, reason):
    response = read(start=f"SIP/2.0 200{rest}")
    assert (response.status, response.reason) == (200, reason)


# What else the field brings.


def test_commas_inside_quotes_and_brackets_do_not_split_values():
    values = ['"Li, Lei" <sip:a@h>', "<sip:b,c@h>;q=0.5", "sip:d@h"]
    assert read(f"m: {values[0]},{values[1]}", f"Contact: {values[2]}").values("Contact") == values


def test_bare_line_feeds_and_a_missing_content_length_are_accepted():
    assert sip.parse(b"\r\n" + written().replace(b"\r\n", b"\n") + b"body").body == b"body"


@pytest.mark.parametrize("name", ["张三", "王誠"], ids=["GB2312", "ending in a backslash byte"])
def test_a_name_in_gbk_is_read_and_written_back_byte_for_byte(name):
    line = b'From: "' + name.encode("gbk") + b'" <sip:1@h>;tag=t'
    message = read(line.decode("utf-8", "surrogateescape"), without=["From"])
    assert (message.sender.uri.user, message.sender.tag) == ("1", "t")
    assert line in bytes(message)


def test_an_empty_tag_is_no_tag():
    assert NameAddress.parse("<sip:1@h>;tag=").tag is None


@pytest.mark.parametrize(
    ("data", "status", "why"),
    [
        (written("l: 9", body=b"short"), 400, "Content-Length is 9"),
        (written("l: -1"), 400, "Content-Length '-1'"),
        (written("l: 0", "l: 1", body=b"x"), 400, "disagree"),
        (written("no colon"), 400, "'no colon' is not a header"),
        (written("To: <sip:2@h>"), 400, "more than one To"),
        (written(without=["Call-ID"]), 400, "no Call-ID"),
        (written("CSeq: 4 BYE", without=["CSeq"]), 400, "CSeq says 'BYE'"),
        (written("CSeq: 4294967296 INVITE", without=["CSeq"]), 400, "CSeq '4294967296'"),
        (written('To: "open <sip:2@h>', without=["To"]), 400, "open quote"),
        (written(start="INVITE sip:h:65536 SIP/2.0"), 400, "port '65536'"),
        (written(*["X: y"] * 300), 400, "header lines"),
        (written(start="INVITE sip:h SIP/3.0"), 505, "SIP/3.0"),
        (written(body=bytes(40000)), 513, "bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_says_what_is_wrong_with_it(data, status, why):
    with pytest.raises(BadRequest, match=why) as caught:
        sip.parse(data)
    assert caught.value.status == status


@pytest.mark.parametrize(
    "data", [b"", b"hello", written(start="SIP/2.0 999 What"), written("X: a\rVia: b")]
)
def test_what_is_not_sip_is_malformed_and_has_nobody_to_answer(data):
    with pytest.raises(Malformed) as caught:
        sip.parse(data)
    assert not isinstance(caught.value, BadRequest)


def test_no_pattern_repeats_a_group_possessively():
    """Debian 12 has Python 3.11.2, which matches those wrongly."""
    sources = sorted(Path(sip.__file__).parent.parent.rglob("*.py"))
    assert sources
    assert [path.name for path in sources if re.search(r"\)[*+?]\+", path.read_text())] == []
