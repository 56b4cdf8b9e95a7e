"""The messages of over-the-air programming."""

import json

from epdt.wire.otap import messages
from epdt.wire.otap.explain import explain
from epdt.wire.otap.messages import Head
from epdt.wire.otap.values import Coding
from tests.fuzz.harness import Parser, reads_back
from tests.wire.test_otap import MESSAGES


def message(data):
    json.dumps(explain(data), ensure_ascii=False).encode()
    head = Head.read(data)
    reads_back(head.message(), lambda it: messages.write(it, head.coding), messages.read)


def unmeasured(data):
    """A payload length of 0 is allowed, and lets a change to the rest get past it."""
    return data[:2] + bytes(2) + data[4:]


SEEDS = [
    unmeasured(messages.write(it, coding))
    for _, it in MESSAGES.values()
    for coding in (Coding.UNICODE, Coding.GB2312)
]

PARSERS = {"message": Parser(message, SEEDS)}
