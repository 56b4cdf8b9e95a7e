"""The targets, and what every parser is held to."""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import NamedTuple

from epdt.wire.causes import Refusal
from epdt.wire.errors import Malformed

# Each is a module in targets/. Those that face the network come first.
TARGETS = ("sip", "trunk", "sdp", "packets", "bodies", "numbers", "lis", "otap", "serial", "files")


class Parser(NamedTuple):
    """`check` may raise Malformed or Refusal. Anything else that it raises is a finding."""

    check: Callable[[bytes], object]
    seeds: Sequence[bytes]


def parsers_of(target):
    return import_module(f"tests.fuzz.targets.{target}").PARSERS


def accepts(check, *given):
    try:
        check(*given)
    except (Malformed, Refusal) as error:
        why = str(error)
    else:
        return True
    assert why, "a refusal names its cause"
    assert why.isprintable(), f"a refusal is one line of text, not {why!r}"
    return False


def reads_back(value, write, read):
    try:
        again = read(write(value))
    except (Malformed, Refusal) as error:
        raise AssertionError(f"{value!r} was read, but cannot be read back: {error}") from error
    assert again == value, f"{value!r} reads back as {again!r}"


def round_trip(read, write, *, tidies=False):
    """A writer that tidies, as by cutting a long name, may change a value only the first time."""

    def check(data):
        value = read(data)
        reads_back(read(write(value)) if tidies else value, write, read)

    return check


def same_in_pieces(new_feed, data):
    """How a stream is cut up changes nothing of what is found in it."""

    def found(step):
        feed, items = new_feed(), []
        try:
            for at in range(0, len(data), step):
                items += map(repr, feed(data[at : at + step]))
        except Malformed:
            items.append("refused")
        return items

    whole, cut = found(len(data) or 1), found(1 + len(data) // 9)
    assert whole == cut, f"{whole} at once, but {cut} in pieces"


def as_text(data):
    """As a SIP header is decoded."""
    return data.decode("utf-8", "surrogateescape")
