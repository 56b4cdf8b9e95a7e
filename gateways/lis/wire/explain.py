"""A frame's fields, for `epdt decode lis`."""

from dataclasses import fields
from enum import IntEnum

from gateways.lis.wire import frames
from gateways.lis.wire.codes import Services, word
from gateways.lis.wire.messages import Message, decoded

Fields = dict[str, object]


def explain(data: bytes) -> Fields:
    """Frames that are joined to the first are under `more`."""
    whole = list(frames.Splitter().feed(data))
    rest = data[sum(map(len, whole)) :]
    first, *more = map(_frame, [*whole, rest] if rest or not whole else whole)
    return first | {"more": more} if more else first


def _frame(data: bytes) -> Fields:
    line, message = frames.read(data)
    kind, sub_type = frames.place_of(message)
    head: Fields = {"line": line, "type": int(kind), "sub_type": sub_type}
    return head | {"message": type(message).__name__} | _fields(message)


def _fields(message: Message) -> Fields:
    found: Fields = {}
    for name in (field.name for field in fields(message)):
        match value := getattr(message, name):
            case Services():
                found |= {name: list(map(word, value)), "bitmap": int(value)}
            case IntEnum():
                found |= {name: word(value), f"{name}_code": int(value)}
            case bytes():
                found["text"] = decoded(value)
            case tuple():
                found[name] = [_fields(v) if isinstance(v, Message) else v for v in value]
            case _:
                found[name] = value
    return found
