"""Reading a dial string (GA/T 1366 B.2, B.3.2): `*` or `#`, fields between stars, then `#`."""

import re
from dataclasses import replace

from epdt.wire import addresses, wishes
from epdt.wire.addresses import Address, BrokenRule
from epdt.wire.errors import shown
from epdt.wire.parties import Caller, Cpsx, IpHost, Party, SpeedDial, all_call, party_at
from epdt.wire.wishes import Call, Command, Condition, Mode, Service, Traffic, Urgency, Wish

MAX_KEYS = 64
_LAST_STATUS = 127
_KEYS = re.compile(r"[*#]?[0-9*]*")
_STATUS = re.compile(r"0[0-9]{1,3}")
_ALL_CALL = re.compile(r"19[1-8][1-57]")

_COMMANDS = {
    "#": Command.ANSWER,
    "*": Command.HANG_UP,
    "#45": Command.CANCEL_FORWARDS_TO_ME,
    "*46": Command.TOGGLE_ENCRYPTION,
    "*461": Command.ENCRYPTION_OFF,
    "*462": Command.ENCRYPTION_ON,
    "*47": Command.SHOW_OWN_NUMBER,
    "*48": Command.CALL_BACK_ON,
    "#48": Command.CALL_BACK_OFF,
    "*51": Command.STAY_ON_SITE,
    "#51": Command.RESUME_ROAMING,
}
_URGENCIES = {"8": Urgency.PRIORITY, "9": Urgency.EMERGENCY}
_MODES = {"1": Mode.CONFERENCE, "11": Mode.BROADCAST}
_SLOTS = {"31": 1, "32": 2}
_TRAFFIC = {"": Traffic.ALL, "1": Traffic.VOICE, "2": Traffic.DATA, "3": Traffic.ALL}
_CONDITIONS = {
    "": Condition.ALWAYS,
    "1": Condition.ALWAYS,
    "2": Condition.BUSY,
    "3": Condition.NO_ANSWER,
    "4": Condition.UNREACHABLE,
}
_ALL_CALL_KINDS = {
    "1": (Service.VOICE, Urgency.PRIORITY),
    "2": (Service.VOICE, Urgency.EMERGENCY),
    "3": (Service.CIRCUIT_DATA, Urgency.PRIORITY),
    "4": (Service.CIRCUIT_DATA, Urgency.EMERGENCY),
    "5": (Service.SHORT_DATA, Urgency.NORMAL),
    "7": (Service.VOICE, Urgency.NORMAL),
}


def read_dial_string(text: str, caller: Caller) -> Wish:
    """Raises `BrokenRule`. The last `#` may be left out, since a talk or send key stands for it."""
    try:
        keys = _keys(text)
        if keys[0] in "*#":
            code, *fields = keys[1:].split("*")
            return _order(keys[0], code, fields, caller)
        if "*" in keys:
            raise BrokenRule("options come first, and begin with * or #", "B.2.7.1")
        return Call(party_at(keys, caller))
    except BrokenRule as error:
        error.subject = f"{'number' if text.isdigit() else 'dial string'} {shown(text)}"
        raise


def _keys(text: str) -> str:
    # A SIP URI escapes # and may escape *, as three characters each.
    keys = text[: 3 * MAX_KEYS + 1].replace("%23", "#").replace("%2A", "*").replace("%2a", "*")
    if not 0 < len(keys) <= MAX_KEYS:
        raise BrokenRule(f"must be 1 to {MAX_KEYS} keys", "B.2.1")
    keys = keys.removesuffix("#") or "#"
    if not _KEYS.fullmatch(keys):
        raise BrokenRule("only digits and * are dialled, with # first or last", "B.2.1")
    return keys


def _order(lead: str, code: str, fields: list[str], caller: Caller) -> Wish:
    name, on = lead + code, lead == "*"
    if fields and not code:
        raise BrokenRule(f"an option's code follows the first {lead}", "B.2.7.1")
    if name in _COMMANDS:
        _expect(name, fields, "B.3.2")
        return _COMMANDS[name]
    if code[:2] in ("41", "44"):
        return _forwarding(name, fields, caller)
    if code[:2] == "49":
        _expect(name, fields, "B.2.7.13")
        return wishes.DoNotDisturb(_traffic(code[2:], "B.2.7.13"), on)
    if code[:2] == "61":
        return _temporary_group(name, fields, caller)
    if code == "0":
        if fields:
            _expect(name, fields, "B.3.2", "NUMBER")
        return wishes.AskCallBack(party_at(fields[0], caller) if fields else None, on)
    if name == "*6":
        _expect(name, fields, "B.3.2", "NUMBER")
        return wishes.Transfer(party_at(fields[0], caller))
    if name in ("*52", "*53"):
        if fields:
            _expect(name, fields, "B.2.7.15" if name == "*52" else "B.3.2", "N")
        choice = int(fields[0]) if fields else None
        return wishes.SelectChannel(choice) if name == "*52" else wishes.SelectSystem(choice)
    if not on or not (_is_option(code) or _is_address(code)):
        raise _unknown(name)
    return _call([code, *fields], caller)


def _unknown(name: str) -> BrokenRule:
    if len(name) == 5 and name.startswith("*19"):
        return BrokenRule("an all-call is *19, a scope 1 to 8, then 1 to 5 or 7", "B.2.4")
    if name.startswith("*3") and len(name) <= 3:
        return BrokenRule("circuit data is *31 for one slot or *32 for two", "B.2.7.10")
    return BrokenRule(f"{name} is no option of tables B.26 and B.27", "B.3.2")


def _expect(name: str, fields: list[str], clause: str, *wanted: str) -> None:
    if len(fields) != len(wanted) or "" in fields:
        raise BrokenRule(f"the form is {'*'.join([name, *wanted])}#", clause)


def _traffic(digit: str, clause: str) -> Traffic:
    if digit not in _TRAFFIC:
        raise BrokenRule(f"n is 1 for voice, 2 for data or 3 for both, not {digit}", clause)
    return _TRAFFIC[digit]


def _forwarding(name: str, fields: list[str], caller: Caller) -> Wish:
    on, third_party = name[0] == "*", name[1:3] == "44"
    clause = "B.2.7.7." + {"*41": "1", "*44": "2", "#41": "3", "#44": "4"}[name[:3]]
    traffic = _traffic(name[3:4] if on else name[3:], clause)
    if on and name[4:] not in _CONDITIONS:
        rule = f"m is 1 always, 2 busy, 3 no answer or 4 unreachable, not {name[4:]}"
        raise BrokenRule(rule, clause)
    _expect(name, fields, clause, *["WHOSE"] * third_party, *["TO"] * on)
    whose = party_at(fields[0], caller) if third_party else None
    if not (whose is None or isinstance(whose, Address)):
        raise BrokenRule(f"{fields[0]} has no air ID, so no calls to forward", clause)
    if not on:
        return wishes.CancelForward(traffic, whose)
    return wishes.Forward(party_at(fields[-1], caller), traffic, _CONDITIONS[name[4:]], whose)


def _temporary_group(name: str, fields: list[str], caller: Caller) -> Wish:
    if len(name) != 4:
        raise BrokenRule(f"one digit of position follows {name[:3]}", "B.2.7.16")
    if name[0] == "#":
        _expect(name, fields, "B.2.7.16")
        return wishes.RemoveGroup(int(name[3]))
    _expect(name, fields, "B.2.7.16", "GROUP")
    group = party_at(fields[0], caller)
    if not (isinstance(group, Address) and group.is_group):
        raise BrokenRule(f"{fields[0]} is not a group", "B.2.7.16")
    return wishes.AddGroup(group, int(name[3]))


def _is_option(code: str) -> bool:
    return code in (*_URGENCIES, *_MODES, *_SLOTS, "2", "5") or bool(_STATUS.fullmatch(code))


def _is_address(code: str) -> bool:
    """Whether a star and this code are, or begin, the called party."""
    abbreviated = len(code) == 4 and int(code) in addresses.ABBREVIATED
    return code == "7" or abbreviated or bool(_ALL_CALL.fullmatch(code))


def _call(fields: list[str], caller: Caller) -> Call:
    options: list[str] = []
    while len(fields) > 1 and _is_option(fields[0]):
        options.append(fields.pop(0))
    if not options and _is_option(fields[0]):
        raise BrokenRule(f"the form is *{fields[0]}*NUMBER#", "B.2.7.1")
    call, extra = _called(fields, bool(options), caller)
    for option in options:
        call = _with_option(call, option)
    if call.open_channel and call.service is not Service.VOICE:
        raise BrokenRule("an open channel carries voice, not data", "B.2.7.6")
    if call.mode and not _may_be_a_group(call.party):
        raise BrokenRule(f"a {call.mode} call is to a group", "B.2.7.1")
    if not extra:
        return call
    if call.service is not Service.SHORT_DATA or len(extra) > 1 or not extra[0]:
        raise BrokenRule("only short data has a field after the number, and only one", "B.3.2")
    return replace(call, data=extra[0])


def _called(fields: list[str], after_options: bool, caller: Caller) -> tuple[Call, list[str]]:
    """A plain call to the party that the fields begin with, and the fields left over."""
    first, *rest = fields
    if first == "7" and (rest or not after_options):
        if len(rest) != 4 or not all(0 < len(part) <= 3 and int(part) <= 255 for part in rest):
            raise BrokenRule("four numbers from 0 to 255 follow *7", "B.2.7.11")
        return Call(IpHost(".".join(str(int(part)) for part in rest))), []
    if after_options and first:
        if rest and len(first) == 2:
            raise BrokenRule(f"*{first} is no option of a call", "B.2.7.1")
        return Call(party_at(first, caller)), rest
    if after_options:
        # *8*2000 calls extension 2000, so the group *2000 keeps its own star: *8**2000.
        if not (rest and len(rest[0]) == 4 and _is_address(rest[0])):
            raise BrokenRule("a number follows the options", "B.2.7.1")
        first, *rest = rest
    if int(first) in addresses.ABBREVIATED:
        return Call(addresses.abbreviated_group(int(first))), rest
    if after_options:
        raise BrokenRule("an all-call's last digit is its only option", "B.2.4")
    return Call(all_call(first[2], caller), *_ALL_CALL_KINDS[first[3]]), rest


def _with_option(call: Call, option: str) -> Call:
    if option in _URGENCIES:
        if call.urgency is Urgency.NORMAL:
            return replace(call, urgency=_URGENCIES[option])
    elif option in _MODES:
        if call.mode is None:
            return replace(call, mode=_MODES[option])
    elif option == "5":
        if not call.open_channel:
            return replace(call, open_channel=True)
    elif call.service is Service.VOICE:
        if option == "2":
            return replace(call, service=Service.SHORT_DATA)
        if option in _SLOTS:
            return replace(call, service=Service.CIRCUIT_DATA, slots=_SLOTS[option])
        if int(option) > _LAST_STATUS:
            raise BrokenRule(f"status {int(option)} is outside 0 to 127", "B.2.7.8")
        return replace(call, service=Service.STATUS, status=int(option))
    raise BrokenRule(f"*{option} conflicts with an option before it", "B.2.7.1")


def _may_be_a_group(party: Party) -> bool:
    return party.is_group if isinstance(party, Address) else isinstance(party, Cpsx | SpeedDial)
