"""Numbers, air IDs and dial strings."""

from epdt.wire import psip
from epdt.wire.dialling import read_dial_string
from epdt.wire.numbers import Number
from epdt.wire.parties import Caller
from tests.fuzz.harness import Parser, accepts, as_text, reads_back

CALLERS = (Caller.of("36170200", province=360, ministry=328), Caller.of("361100"), Caller())
NUMBERS = [
    *(Number.from_air_id(air_id, group=True) for air_id in (0x20970D, 0xFFEC18, 0xFFFFFF)),
    *map(Number.routed, ("36170200", "361100", "3619600", "3611000", "10010001", "0112345")),
]
DIALLED = ["*9*11*900#", "*41*70201#", "#49", "*0*200#", "*012*200", "*1987", "*52*3", "%2345%23"]


def consistent(number):
    assert Number.routed(number) == number
    assert number.kind
    assert number.team is None or number.area is not None
    reads_back(number, psip.address, psip.number_at)


def number(data):
    accepts(Number, as_text(data))
    accepts(Caller.of, as_text(data))
    consistent(Number.routed(as_text(data)))


def air_id(data):
    value, group = divmod(int.from_bytes(data[:4]), 2)
    found = Number.from_air_id(value, group=bool(group))
    assert (found.air_id, found.is_group) == (value, bool(group))
    consistent(found)


def dial_string(data):
    for caller in CALLERS[1:]:
        accepts(read_dial_string, as_text(data), caller)
    read_dial_string(as_text(data), CALLERS[0])


PARSERS = {
    "number": Parser(number, [it.encode() for it in NUMBERS]),
    "air_id": Parser(air_id, [(2 * it.air_id + it.is_group).to_bytes(4) for it in NUMBERS[:4]]),
    "psip_address": Parser(
        lambda data: consistent(psip.number_at(as_text(data))),
        [psip.address(it).encode() for it in NUMBERS],
    ),
    "dial_string": Parser(dial_string, [it.encode() for it in (*DIALLED, *NUMBERS)]),
}
