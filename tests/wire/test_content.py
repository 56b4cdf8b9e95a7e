import codecs
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from epdt.wire.causes import Refusal
from epdt.wire.content import Content
from epdt.wire.errors import Malformed

UNICODE = "text/plain;charset=UNICODE-16"
STATUS = "application/status"
CHARSETS = ("UNICODE-16", "UTF-8", "UTF-16BE", "UTF-16LE", "GBK", "ISO-8859-1", '"', "")

orders = st.sampled_from(["big", "little"])
types = st.one_of(
    st.just(STATUS),
    st.sampled_from(CHARSETS).map("text/plain;charset={}".format),
    st.text().map("text/plain;{}".format),
    st.text(),
)


@pytest.mark.parametrize(
    ("kind", "body", "order"),
    [
        (UNICODE, b"\x8b\x66\0a", "big"),
        (UNICODE, b"\x66\x8ba\0", "little"),
        (UNICODE, b"\xfe\xff\x8b\x66\0a", "little"),
        (UNICODE, b"\xff\xfe\x66\x8ba\0", "big"),
        ('Text/Plain ; Charset = "unicode-16";', b"\x8b\x66\0a", "big"),
        ("text/plain;charset=UTF-16LE", b"\x66\x8ba\0", "big"),
        ("text/plain;charset=GB2312", b"\xbe\xafa", "big"),
        ("text/plain", b"\xe8\xad\xa6a", "big"),
        ("text/plain;charset=utf-8", b"\xef\xbb\xbf\xe8\xad\xa6a", "big"),
    ],
)
def test_text_is_read_by_its_charset_mark_and_order(kind, body, order):
    content = Content(kind, body, order=order)
    content.check()
    assert (content.text, content.status) == ("警a", None)


@pytest.mark.parametrize(
    ("body", "code"),
    [(b"0", 0), (b"9", 9), (b"007", 7), (b" 127\r\n", 127), (b"\0", 0), (b"\n", 10), (b"A", 65)],
)
def test_a_status_is_decimal_or_one_byte_that_is_no_digit(body, code):
    assert (Content(STATUS, body).status, Content(STATUS, body).text) == (code, None)


@pytest.mark.parametrize("body", [b"128", b"-1", b"+1", b"1 2", b"0x1", b"\x80", b"9" * 800])
def test_any_other_status_is_malformed(body):
    with pytest.raises(Malformed, match="not a number from 0 to 127"):
        Content(STATUS, body).check()


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        (UNICODE, codecs.BOM_UTF16_BE + b"\0a" * 23),
        ("text/plain;charset=UTF-16BE", codecs.BOM_UTF16_BE + b"\0a" * 23),
        ("text/plain", ("🚒" * 11 + "警").encode()),
    ],
)
def test_46_bytes_are_counted_as_utf_16_with_no_mark(kind, body):
    Content(kind, body).check_across()
    with pytest.raises(Refusal, match=r"has (48|50) bytes") as refused:
        Content(kind, body + b"\0a").check_across()
    assert refused.value.status == 413


def test_what_is_encrypted_is_never_read():
    for kind in (STATUS, UNICODE, "text/plain;charset=secret"):
        content = Content(kind, b"\xd8" * 45, e2ee=True)
        content.check()
        content.check_across()
        assert (content.text, content.status, content.in_order("little")) == (None, None, content)


def test_only_unmarked_text_is_turned_round():
    assert Content(UNICODE, b"\0a").in_order("little").body == b"a\0"
    for same in (Content(UNICODE, b"\xfe\xff\0a"), Content("text/plain", b"ab")):
        assert same.in_order("little") == same


@given(st.text(st.characters(codec="utf-8", exclude_characters="\ufeff\ufffe")), orders, orders)
def test_text_survives_a_change_of_order(text, written, read):
    assert (
        Content(UNICODE, Content.of_text(text, written).in_order(read).body, order=read).text
        == text
    )


@given(types, st.binary(max_size=60), st.booleans(), orders)
def test_what_passes_the_check_can_be_read_and_the_rest_is_refused(kind, body, e2ee, order):
    content = Content(kind, body, e2ee, order)
    try:
        content.check()
    except (Malformed, Refusal):
        return
    assert [content.text is not None, content.status is not None, e2ee].count(True) == 1
    assert content.in_order(order) == content
    assert content.in_order("big").status == content.status
    with suppress(Refusal):
        content.check_across()
