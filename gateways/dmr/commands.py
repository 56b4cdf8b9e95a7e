"""Section 7 as tables: every command, what it carries, what it answers, and every report."""

from enum import Enum, IntEnum

from gateways.dmr.fields import Ascii, Choice, Filler, Hex, Ids, Integer, Layout, Rows, Text

MAX_ID = 16_776_415  # 7.30. Those above are DMR's own, such as the all-call's.
MAX_TEXT_BYTES = 200  # table 25


class Command(IntEnum):
    SET_CHANNEL = 0x01
    SET_VOLUME = 0x02
    SET_SCAN = 0x03
    GET_STATE = 0x04
    GET_SIGNAL = 0x05
    CALL = 0x06
    SEND_TEXT = 0x07
    ALARM = 0x09
    REMOTE = 0x0A
    SET_MIC_GAIN = 0x0B
    SET_POWER_SAVING = 0x0C
    SET_FREQUENCIES = 0x0D
    SET_REPEATER = 0x0E
    GET_CALLER = 0x10
    GET_TEXT = 0x11
    SET_SQUELCH = 0x12
    SET_TONE_TYPES = 0x13
    SET_TONES = 0x14
    SET_MONITOR = 0x15
    TEST_BIT_ERRORS = 0x16
    SET_POWER = 0x17
    SET_CONTACT = 0x18
    SET_ENCRYPTION = 0x19
    GET_READY = 0x1A
    SET_ID = 0x1B
    GET_CONTACT = 0x22
    GET_CHANNEL = 0x23
    GET_ID = 0x24
    GET_VERSION = 0x25
    GET_CONTACTS = 0x26
    GET_SCAN = 0x27
    GET_ENCRYPTION = 0x28
    SET_RECEIVE_GROUP = 0x29
    SET_COLOUR_CODE = 0x31
    SET_BANDWIDTH = 0x32
    GET_GROUPS = 0x33
    SET_ANALOGUE = 0x35
    SET_DIGITAL = 0x36
    GET_ANALOGUE = 0x37
    GET_DIGITAL = 0x38
    FACTORY_RESET = 0x88


class Result(IntEnum):
    """An answer's S/R field."""

    OK = 0x00
    BUSY = 0x01  # or failed
    WRONG_CHANNEL = 0x02  # there is none such, or it is not of the kind that the command needs
    KILLED = 0x07
    BAD_CHECKSUM = 0x09


class Event(Enum):
    """What the module reports unasked: its command, and its S/R field."""

    SCAN_FOUND = (Command.SET_SCAN, None)  # annex 3 names these two, and gives them no code
    READY = (Command.GET_READY, None)
    RECEPTION_BEGAN = (Command.CALL, 0x60)
    TRANSMISSION_BEGAN = (Command.CALL, 0x61)
    TRANSMISSION_ENDED = (Command.CALL, 0x62)
    REPEATER_SILENT = (Command.CALL, 0x6C)
    TRANSMISSION_REFUSED = (Command.CALL, 0x6D)
    TRANSMISSION_TIMED_OUT = (Command.CALL, 0x6E)
    RECEPTION_ENDED = (Command.CALL, 0x6F)
    TEXT_RECEIVED = (Command.SEND_TEXT, 0x70)
    TEXT_DELIVERED = (Command.SEND_TEXT, 0x71)
    TEXT_UNDELIVERED = (Command.SEND_TEXT, 0x7E)
    ALARM_RECEIVED = (Command.ALARM, 0x91)
    CHECKED = (Command.REMOTE, 0xA1)
    ALERTED = (Command.REMOTE, 0xA2)
    MONITORED = (Command.REMOTE, 0xA3)
    KILLED = (Command.REMOTE, 0xA4)
    REVIVED = (Command.REMOTE, 0xA5)
    REMOTE_FAILED = (Command.REMOTE, 0xAF)


# Table 30's functions in order, each with the report of its success.
FUNCTIONS = {
    "check": Event.CHECKED,
    "alert": Event.ALERTED,
    "monitor": Event.MONITORED,
    "kill": Event.KILLED,
    "revive": Event.REVIVED,
}

_SWITCH = {0x01: True, 0xFF: False}
_TONE_TYPES = {1: "carrier", 2: "ctcss", 3: "cdcss", 4: "cdcss_inverted"}
_CALL_TYPES = {0: "analogue", 1: "individual", 2: "group", 3: "unaddressed", 4: "all"}

_ON = Choice("on", _SWITCH)
_IS_ON = Choice("on", {0: False, 1: True})
_ID = Integer("id", 0, 0xFFFFFF, 3)
_CALL_TYPE = Choice("call_type", _CALL_TYPES)
_NAME = Text("name", 10, size=10)
_KEY = Hex("key", 8)
_POWER = Choice("power", {0: "low", 1: "high"})
_BANDWIDTH = Choice("bandwidth_hz", {0x00: 12_500, 0x80: 25_000})
_COLOUR_CODE = Integer("colour_code", 0, 15)
_RECEIVE_HZ = Integer("receive_hz", 0, 0xFFFFFFFF, 4, "little")  # 7.12: only these are
_TRANSMIT_HZ = Integer("transmit_hz", 0, 0xFFFFFFFF, 4, "little")
_RECEIVE_TONE_TYPE = Choice("receive_tone_type", _TONE_TYPES)
_TRANSMIT_TONE_TYPE = Choice("transmit_tone_type", _TONE_TYPES)
_RECEIVE_TONE = Integer("receive_tone", 0, 82)  # an index; CTCSS ends at 50
_TRANSMIT_TONE = Integer("transmit_tone", 0, 82)
_TEXT = Text("text", MAX_TEXT_BYTES)

NOTHING = Layout()
_QUERY = Layout(Filler(0x01))
_PARTY = Layout(_CALL_TYPE, _ID)
_ANALOGUE = Layout(
    _BANDWIDTH,
    _POWER,
    _RECEIVE_HZ,
    _TRANSMIT_HZ,
    Integer("squelch_level", 0, 9),
    _RECEIVE_TONE_TYPE,
    _RECEIVE_TONE,
    _TRANSMIT_TONE_TYPE,
    _TRANSMIT_TONE,
)
_DIGITAL = Layout(
    _POWER,
    _RECEIVE_HZ,
    _TRANSMIT_HZ,
    Integer("id", 1, MAX_ID, 4),
    _COLOUR_CODE,
    _CALL_TYPE,
    Integer("contact", 0, 0xFFFFFF, 4),
    Choice("encrypted", _SWITCH),
    _KEY,
    Ids("receive_groups", 32),
)

REQUESTS = {
    Command.SET_CHANNEL: Layout(Integer("channel", 1, 16)),  # 7.1
    Command.SET_VOLUME: Layout(Integer("volume", 1, 9)),
    Command.SET_SCAN: Layout(_ON),
    Command.GET_STATE: _QUERY,
    Command.GET_SIGNAL: _QUERY,  # 7.5
    Command.CALL: _PARTY,
    Command.GET_CALLER: _QUERY,
    Command.SEND_TEXT: Layout(
        Choice("text_type", {0x01: "confirmed", 0x02: "unconfirmed", 0x09: "group"}), _ID, _TEXT
    ),
    Command.GET_TEXT: _QUERY,
    Command.ALARM: Layout(_ON),
    Command.REMOTE: Layout(Choice("function", dict(enumerate(FUNCTIONS, 1))), _ID),
    Command.SET_MIC_GAIN: Layout(Integer("gain", 0, 15)),  # 7.10
    Command.SET_POWER_SAVING: Layout(
        _ON, Integer("after_seconds", 10, 60), Choice("ratio", {1: "1:1", 2: "1:2", 4: "1:4"})
    ),
    Command.SET_FREQUENCIES: Layout(_RECEIVE_HZ, _TRANSMIT_HZ),
    Command.SET_REPEATER: Layout(Choice("route", {1: "repeater", 2: "direct"})),
    Command.SET_SQUELCH: Layout(Choice("squelch", {0: "normal", 1: "open", 2: "tight"})),
    Command.SET_TONE_TYPES: Layout(_RECEIVE_TONE_TYPE, _TRANSMIT_TONE_TYPE),  # 7.15
    Command.SET_TONES: Layout(_RECEIVE_TONE, _TRANSMIT_TONE),
    Command.SET_MONITOR: Layout(_ON),
    Command.TEST_BIT_ERRORS: Layout(Choice("pattern", {1: "hongrui", 2: "o.153"})),
    Command.SET_POWER: Layout(Choice("power", {0x01: "high", 0xFF: "low"})),
    Command.SET_CONTACT: _PARTY,  # 7.20
    Command.SET_ENCRYPTION: Layout(_ON, _KEY, optional=1),
    Command.GET_READY: _QUERY,
    Command.GET_CONTACT: _QUERY,
    Command.GET_CHANNEL: _QUERY,
    Command.GET_ID: _QUERY,
    Command.GET_VERSION: _QUERY,  # 7.25
    Command.GET_CONTACTS: _QUERY,
    Command.GET_SCAN: _QUERY,
    Command.GET_ENCRYPTION: _QUERY,
    Command.SET_RECEIVE_GROUP: Layout(Integer("index", 1, 32), _ID),
    Command.SET_ID: Layout(Integer("id", 1, MAX_ID, 3)),  # 7.30
    Command.SET_COLOUR_CODE: Layout(_COLOUR_CODE),
    Command.SET_BANDWIDTH: Layout(_BANDWIDTH),
    Command.GET_GROUPS: Layout(Filler(0x00)),
    Command.FACTORY_RESET: Layout(Filler(0x00)),
    Command.SET_ANALOGUE: _ANALOGUE,  # 7.35
    Command.SET_DIGITAL: _DIGITAL,
    Command.GET_ANALOGUE: _QUERY,
    Command.GET_DIGITAL: _QUERY,
}

# The others answer with their result alone, and so does any that fails.
ANSWERS = {
    Command.GET_STATE: Layout(Choice("state", {1: "receiving", 2: "transmitting", 3: "idle"})),
    Command.GET_SIGNAL: Layout(Integer("signal", 0, 5)),
    Command.GET_CALLER: _PARTY,
    Command.GET_TEXT: Layout(_ID, _TEXT),
    Command.GET_CONTACT: Layout(_NAME, _ID, _CALL_TYPE),
    Command.GET_CHANNEL: Layout(Hex("contents", 33)),  # laid out in a document that is not public
    Command.GET_ID: Layout(_ID),
    Command.GET_VERSION: Layout(Ascii("version", 18)),
    Command.GET_CONTACTS: Layout(
        Rows("contacts", Layout(Integer("index", 0, 255), _CALL_TYPE, _NAME, _ID))
    ),
    Command.GET_SCAN: Layout(_IS_ON),
    Command.GET_ENCRYPTION: Layout(_IS_ON),
    Command.GET_GROUPS: Layout(Rows("groups", Layout(_NAME, _ID))),
    Command.GET_ANALOGUE: _ANALOGUE,
    Command.GET_DIGITAL: _DIGITAL,
}

# The others carry nothing.
REPORTS = {
    Event.SCAN_FOUND: Layout(_RECEIVE_HZ, optional=1),
    Event.RECEPTION_BEGAN: Layout(_CALL_TYPE, _ID, optional=2),
    Event.TRANSMISSION_BEGAN: Layout(_CALL_TYPE, _ID, optional=2),
    Event.TEXT_RECEIVED: Layout(_ID, _TEXT, optional=2),  # a sister module puts the text here
    Event.ALARM_RECEIVED: Layout(_ID),
}
