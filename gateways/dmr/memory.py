"""The simulated module's settings: 5.3's sixteen channels, as commands read and set them."""

from typing import Any

from gateways.dmr.commands import Command, Result
from gateways.dmr.fields import Values
from gateways.dmr.messages import Answer, Request

VERSION = "epdt simulator"
_FIRST_ANALOGUE, _FIRST_WIDE = 9, 13
_DIGITAL_ONLY = {
    *(Command.SEND_TEXT, Command.GET_TEXT, Command.ALARM, Command.REMOTE, Command.SET_MIC_GAIN),
    *(Command.SET_REPEATER, Command.TEST_BIT_ERRORS, Command.SET_CONTACT, Command.SET_ENCRYPTION),
    *(Command.SET_RECEIVE_GROUP, Command.SET_COLOUR_CODE, Command.GET_GROUPS, Command.GET_DIGITAL),
}
_ANALOGUE_ONLY = {
    *(Command.SET_SQUELCH, Command.SET_TONE_TYPES, Command.SET_TONES, Command.SET_MONITOR),
    *(Command.SET_BANDWIDTH, Command.GET_ANALOGUE),
}
# Their values go by the names that 7.35 and 7.36 have for them.
_OF_THE_CHANNEL = {
    *(Command.SET_FREQUENCIES, Command.SET_TONE_TYPES, Command.SET_TONES, Command.SET_POWER),
    *(Command.SET_COLOUR_CODE, Command.SET_BANDWIDTH),
}


def _from_the_factory(number: int) -> dict[str, Any]:
    hertz = 400_025_000 + number * 1_000_000
    shared = {"power": "high", "receive_hz": hertz, "transmit_hz": hertz}
    if number < _FIRST_ANALOGUE:
        contact = {"call_type": "group", "contact": 1, "receive_groups": [1]}
        return shared | contact | {"id": 888, "colour_code": 1, "encrypted": False, "key": "00" * 8}
    tones = {"receive_tone_type": "carrier", "transmit_tone_type": "carrier"}
    width = {"bandwidth_hz": 12_500 if number < _FIRST_WIDE else 25_000, "squelch_level": 3}
    return shared | tones | width | {"receive_tone": 0, "transmit_tone": 0}


class Memory:
    def __init__(self) -> None:
        self.number = 1
        self.id = 888
        self.channels = {number: _from_the_factory(number) for number in range(1, 17)}
        self.others: dict[Command, Values] = {}  # settings that change nothing in a simulation

    @property
    def channel(self) -> dict[str, Any]:
        return self.channels[self.number]

    @property
    def analogue(self) -> bool:
        return "bandwidth_hz" in self.channel

    def suits(self, command: Command) -> bool:
        """Note 2 of table 4."""
        return command not in (_DIGITAL_ONLY if self.analogue else _ANALOGUE_ONLY)

    def set(self, request: Request) -> Answer:
        command, values, channel = request.command, request.values, self.channel
        match command:
            case Command.SET_CHANNEL:
                self.number = values["channel"]
            case Command.SET_ID:
                self.id = values["id"]
            case Command.SET_ANALOGUE | Command.SET_DIGITAL:
                self.channels[self.number] = dict(values)
                self.id = values.get("id", self.id)
            case Command.SET_CONTACT:
                channel |= {"call_type": values["call_type"], "contact": values["id"]}
            case Command.SET_ENCRYPTION:
                channel |= {"encrypted": values["on"], "key": values.get("key", channel["key"])}
            case Command.SET_RECEIVE_GROUP:
                groups = list(channel["receive_groups"])
                groups[values["index"] - 1 : values["index"]] = [values["id"]]
                channel["receive_groups"] = groups
            case Command.SET_REPEATER if channel["receive_hz"] == channel["transmit_hz"]:
                return Answer(command, Result.BUSY)  # 7.13
            case _ if command in _OF_THE_CHANNEL:
                channel |= values
            case _:
                self.others[command] = values
        return Answer(command)

    def get(self, command: Command) -> Values:
        channel = self.channel
        kind, to = channel.get("call_type", "analogue"), channel.get("contact", 0)
        contact = {"name": "联系人1", "id": to, "call_type": kind}
        groups = [{"name": "组呼", "id": group} for group in channel.get("receive_groups", ())]
        answers: dict[Command, Values] = {
            Command.GET_CONTACT: contact,
            Command.GET_CONTACTS: {"contacts": [{"index": 1, **contact}]},
            Command.GET_GROUPS: {"groups": groups},
            Command.GET_CHANNEL: {"contents": "00" * 33},
            Command.GET_ID: {"id": self.id},
            Command.GET_VERSION: {"version": VERSION},
            Command.GET_SCAN: self.others.get(Command.SET_SCAN, {"on": False}),
            Command.GET_ENCRYPTION: {"on": channel.get("encrypted", False)},
            Command.GET_ANALOGUE: channel,
            Command.GET_DIGITAL: channel | {"id": self.id},
        }
        return answers.get(command, {})
