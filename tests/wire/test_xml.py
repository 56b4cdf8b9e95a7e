import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire import configuration, regrouping, xml
from epdt.wire.errors import Malformed
from tests.wire import test_configuration, test_regrouping

SPLINTERS = (
    *(b"<", b">", b"</", b"/>", b"&", b"&#0;", b"&#xD800;", b'"', "“".encode(), b"\0", b"\xff"),
    *(b"<!DOCTYPE a>", b"<![CDATA[", b"<!--", b"<?", b"x:", b"-", b"9" * 30, "²".encode(), b""),
)


@pytest.mark.parametrize(
    "body",
    [
        '<a n="1"><b>x</b></a>',
        '\ufeff\r\n<?xml version="1.0" encoding="UTF-8"?> \r\n< a n=“1“><b> x </ b ></a >\r\n',
        '<?xml version="1.0" encoding="no-such"?><a n=“1”><b>x</b></a>',
    ],
)
def test_the_standards_spellings_are_read(body):
    root = xml.read(body.encode(), "a")
    assert (root.get("n"), xml.text(root, "b")) == ("1", "x")


@pytest.mark.parametrize(
    ("body", "why"),
    [
        (b'<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]><a>&d;</a>', "DTD or entities"),
        (b'<!DOCTYPE a [<!ENTITY b SYSTEM "no-such-file">]><a>&b;</a>', "DTD or entities"),
        (b"<!DOCTYPE a><a/>", "DTD or entities"),
        (b"<a>&b;</a>", "undefined entity"),
        ("<a/>".encode("utf-16"), "not in UTF-8"),
        (b"", "not well formed"),
        (b"<a><b></a>", "not well formed"),
        (b"<b/>", "root is 'b', not a"),
    ],
)
def test_bad_xml_is_refused_with_its_cause(body, why):
    with pytest.raises(Malformed, match=why):
        xml.read(body, "a")


def test_the_size_limit_is_exact():
    body = b"<a>" * 2340 + b"xxxx" + b"</a>" * 2340
    assert (len(body), xml.read(body, "a").tag) == (xml.MAX_BYTES, "a")
    with pytest.raises(Malformed, match="16385 bytes, more than 16384"):
        xml.read(body + b" ", "a")


@given(st.text() | st.text('<>&;"“”\r\n /Llist]\0\ud800'))
def test_any_text_stays_text(text):
    root = xml.read(xml.write(xml.element("a", xml.elements(b=text))), "a")
    assert [(each.tag, each.text or "") for each in root.iter()] == [
        ("a", ""),
        ("b", xml.carried(text)),
    ]


def test_only_what_xml_cannot_carry_is_replaced():
    assert xml.carried("\0\x1f\ud800\uffff\t\r\n\x7f警🚒") == "\ufffd" * 4 + "\t\r\n\x7f警🚒"


@pytest.mark.parametrize(
    ("read", "sample"),
    [
        (configuration.Configuration.parse, test_configuration.PRINTED),
        (configuration.read_url, configuration.write_url("https://h/p")),
        (regrouping.Page.parse, test_regrouping.PRINTED_PAGE),
        (regrouping.read_results, test_regrouping.PRINTED_RESULTS),
    ],
    ids=["configuration", "url", "page", "results"],
)
def test_a_damaged_body_is_read_or_malformed(read, sample):
    dice, outcomes = random.Random(1), set()
    for _ in range(2000):
        body = sample
        for _ in range(dice.randint(1, 3)):
            at = dice.randrange(len(body) + 1)
            splinter = dice.choice([*SPLINTERS, dice.randbytes(1)])
            body = body[:at] + splinter + body[at + dice.choice((0, 1, 8, 30)) :]
        try:
            read(body)
        except Malformed:
            outcomes.add("malformed")
        else:
            outcomes.add("read")
    assert outcomes == {"read", "malformed"}
