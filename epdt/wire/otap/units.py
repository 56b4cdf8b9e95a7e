"""The units of a configuration request (7.2.4.3): a type, a length and the parameter."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from epdt.wire.errors import Malformed
from epdt.wire.otap.fields import FLAG, HashField, Reader, Writer, read_rows, write_rows
from epdt.wire.otap.tables import AIR_ID, SETTINGS, Table
from epdt.wire.otap.values import Coding, Hash, Item, Operation, Parameter

_LENGTH_BYTES = 2  # the length counts itself
_LAST_FRAME = (("reboot", FLAG), ("reply", FLAG), ("hash", HashField(6)))


@dataclass(frozen=True, slots=True)
class Setting:
    parameter: Parameter
    operation: Operation | None  # None for what is no list
    items: tuple[Item, ...]


@dataclass(frozen=True, slots=True)
class LastFrame:
    """Table 28."""

    reboot: bool
    reply: bool
    hash: Hash | None


@dataclass(frozen=True, slots=True)
class Foreign:
    """Of a manufacturer's own type, or a reserved one."""

    parameter: int
    data: bytes


Unit = Setting | LastFrame | Foreign


def read_unit(reader: Reader) -> Unit:
    code, length = reader.bits(8, "its type"), reader.bits(16, "its length")
    if length < _LENGTH_BYTES:
        raise Malformed(f"its length {length} does not count itself")
    body = Reader(reader.take(length - _LENGTH_BYTES, f"its {length} bytes"), reader.coding)
    unit: Unit
    if code == Parameter.HASH:
        unit = LastFrame(**read_rows(body, _LAST_FRAME))
    elif code in SETTINGS:
        unit = _read_setting(body, Parameter(code))
    else:
        return Foreign(code, body.rest)
    body.finish()
    return unit


def written_unit(unit: Unit, coding: Coding) -> bytes:
    body, whole = Writer(coding), Writer(coding)
    match unit:
        case LastFrame():
            write_rows(body, _LAST_FRAME, asdict(unit))
        case Setting():
            _write_setting(body, unit)
        case Foreign():
            body.put(unit.data)
    whole.bits(8, Parameter.HASH if isinstance(unit, LastFrame) else unit.parameter, "type")
    whole.bits(16, len(data := bytes(body)) + _LENGTH_BYTES, "length")
    return bytes(whole) + data


def packed(settings: Iterable[Setting], coding: Coding, room: int) -> Iterator[list[Setting]]:
    """Settings of at most one item each, joined where they can be, in batches of so many bytes."""
    batch: list[Setting] = []
    used = 0
    for setting in settings:
        size = len(written_unit(setting, coding))
        if batch and _can_join(batch[-1], setting):
            more = size - len(written_unit(replace(setting, items=()), coding))
            if used + more <= room:
                batch[-1] = replace(setting, items=batch[-1].items + setting.items)
                used += more
                continue
        if batch and used + size > room:
            yield batch
            batch, used = [], 0
        batch.append(setting)
        used += size
    if batch:
        yield batch


def values_of(item: Item) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in fields(item)}


def _can_join(first: Setting, second: Setting) -> bool:
    table = SETTINGS[first.parameter]
    if (first.parameter, first.operation) != (second.parameter, second.operation):
        return False
    has_room = 0 < len(first.items) < (1 << table.count_bits) - 1 and bool(second.items)
    return has_room and _shared(table, first.items[0]) == _shared(table, second.items[0])


def _shared(table: Table, item: Item | None) -> dict[str, Any]:
    """What the head says of the item. An empty list has the defaults."""
    values = values_of(item) if item else {it.name: it.default for it in fields(table.kind)}
    names = (row[0] for row in table.head if not isinstance(row, int))
    return {name: values[name] for name in names if name in values}


def _read_setting(body: Reader, parameter: Parameter) -> Setting:
    table = SETTINGS[parameter]
    head = read_rows(body, table.head)
    operation = head.pop("operation", None)
    if parameter is Parameter.EMERGENCY_BUTTON and (body.rest or not head["current_group"]):
        address = read_rows(body, [AIR_ID])
        head |= {} if head["current_group"] else address
    count = body.bits(table.count_bits, "count") if table.count_bits else 1
    items = tuple(table.kind(**head, **read_rows(body, table.each)) for _ in range(count))
    body.align()
    return Setting(parameter, operation, items)


def _write_setting(body: Writer, setting: Setting) -> None:
    table, items = SETTINGS[setting.parameter], setting.items
    if not table.count_bits and len(items) != 1:
        raise Malformed(f"{setting.parameter.name.lower()} takes one item, not {len(items)}")
    head = _shared(table, items[0] if items else None)
    if any(_shared(table, item) != head for item in items):
        raise Malformed("the contacts of one unit must have the same attributes")
    write_rows(body, table.head, head | {"operation": setting.operation})
    if setting.parameter is Parameter.EMERGENCY_BUTTON and not head["current_group"]:
        write_rows(body, [AIR_ID], values_of(items[0]))
    if table.count_bits:
        body.bits(table.count_bits, len(items), "count")
        for item in items:
            write_rows(body, table.each, values_of(item))
    body.align()
