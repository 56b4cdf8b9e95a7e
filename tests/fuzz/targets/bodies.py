"""The XML bodies, and the text of short messages from terminals and phones."""

import zlib

from epdt.wire import configuration, regrouping
from epdt.wire.configuration import Configuration, ListedGroup, Reporting
from epdt.wire.content import Content
from epdt.wire.numbers import Number
from epdt.wire.phone_text import text_in
from epdt.wire.regrouping import Change, Operation, Page
from epdt.wire.reporting_rule import ReportingRule
from epdt.wire.sip import Request
from tests.fuzz.harness import Parser, accepts, as_text, round_trip

GROUP = Number("36179900")
CONFIGURATION = Configuration(
    "36170200",
    "张三 <&>",
    {"privateCall": True},
    Reporting(True, 30, "192.0.2.1", 5070),
    60,
    (ListedGroup(GROUP, "应急"),),
    {"36170201": "李四"},
    {1: "到场"},
)
CPIM = "From: <sip:a@b>\r\n\r\nContent-Type: text/plain\r\n\r\n你好".encode()


def xml(read, write, seed):
    return Parser(round_trip(read, write), [write(seed)])


def typed(content):
    """An input is a Content-Type, a line feed, and the body."""
    return content.type.encode() + b"\n" + content.body


def untyped(data):
    kind, _, body = data.partition(b"\n")
    return Content(as_text(kind), body)


def message(data):
    content = untyped(data)
    content.check()
    accepts(content.check_across)
    if content.text is not None:
        content.text.encode()
    assert content.in_order("little").text == content.text


def phone_text(data, encoding="identity"):
    content = untyped(data)
    body = zlib.compress(content.body) if encoding == "deflate" else content.body
    headers = [("Content-Type", content.type), ("Content-Encoding", encoding)]
    return text_in(Request("MESSAGE", "sip:h", headers, body))


def from_phone(data):
    accepts(phone_text, data, "gzip")
    if text := phone_text(data, "deflate"):
        assert text == phone_text(data)
        Content.of_text(text)


TEXTS = [Content.of_text("你好"), Content("text/plain;charset=GBK", "你好".encode("gbk"))]
WRAPPED = [Content("message/cpim", CPIM), Content("text/plain", zlib.compress(b"hello"))]

PARSERS = {
    "configuration": xml(Configuration.parse, Configuration.write, CONFIGURATION),
    "url": xml(configuration.read_url, configuration.write_url, "https://example.com/?a&b"),
    "page": xml(Page.parse, Page.write, Page((Change(GROUP, "应急", Operation.ADD),), 1, 2)),
    "results": xml(regrouping.read_results, regrouping.write_results, {GROUP: 1}),
    "rule": xml(ReportingRule.parse, ReportingRule.write, ReportingRule(30, 600, 60, 5)),
    "message": Parser(message, [*map(typed, [*TEXTS, Content.of_status(7)])]),
    "phone_text": Parser(from_phone, [*map(typed, TEXTS + WRAPPED)]),
}
