"""One message's fields, for `epdt decode otap`."""

from enum import StrEnum

from epdt.wire import frequencies
from epdt.wire.otap.messages import (
    Configure,
    Configured,
    Head,
    Message,
    Notice,
    Query,
    Report,
    ResultQuery,
)
from epdt.wire.otap.queries import LENGTH, Failed, Finding, Found, Hashes, ListLength, Question
from epdt.wire.otap.units import Foreign, LastFrame, Setting, Unit, values_of
from epdt.wire.otap.values import (
    ControlChannel,
    Hash,
    Item,
    Parameter,
    Reason,
    Result,
    in_words,
    number_in,
)

Fields = dict[str, object]

_NAMES = {
    Configure: "ParamCfgReq",
    Configured: "ParamCfgRsp",
    Query: "ParamQry",
    Report: "ParamRpt",
    Notice: "OpNtfy",
    ResultQuery: "ParamCfgQry",
}


def explain(data: bytes) -> Fields:
    """It begins with figure 10's envelope. Raises Malformed."""
    head = Head.read(data)
    about = {"message": _NAMES[head.kind], "version": head.version}
    return about | {"coding": head.coding.name.lower()} | _message(head.message())


def _message(message: Message) -> Fields:
    match message:
        case Configure(units):
            return {"parameters": list(map(_unit, units))}
        case Configured(result, failed_unit, hashed):
            outcome = {"result": in_words(Result, result), "result_code": result}
            return outcome | {"failed_parameter": failed_unit, "hash": _hash(hashed)}
        case Query(questions):
            return {"parameters": list(map(_question, questions))}
        case Report(parts, part, findings):
            place: Fields = {"part": part, "parts": parts, "supported": bool(parts)}
            return place | {"parameters": list(map(_finding, findings))}
        case Notice(ended, text):
            return {"notice": "end" if ended else "start", "text": text}
        case ResultQuery(hashed):
            return {"hash": _hash(hashed)}


def _unit(unit: Unit) -> Fields:
    match unit:
        case Setting(parameter, operation, items):
            how = {"operation": operation.value} if operation else {}
            return _type(parameter) | how | {"items": list(map(_item, items))}
        case LastFrame(reboot, reply, hashed):
            return _type(Parameter.HASH) | {"reboot": reboot, "reply": reply, "hash": _hash(hashed)}
        case Foreign(code, data):
            return _type(code) | {"data": data.hex()}


def _question(question: Question) -> Fields:
    fields: Fields = {"id": question.id, "text": question.text}
    if question.span:
        first, last = question.span
        fields = {"asks": "length"} if last == LENGTH else {"first": first, "last": last}
    return _type(question.parameter) | {name: it for name, it in fields.items() if it is not None}


def _finding(finding: Finding) -> Fields:
    about = _type(finding.parameter)
    match finding:
        case Found(_, item):
            return about | _item(item)
        case ListLength(_, length):
            return about | {"length": length}
        case Hashes(hashes):
            return about | {"hashes": list(map(_hash, hashes))}
        case Failed(_, reason):
            return about | {"failed": in_words(Reason, reason), "reason_code": reason}


def _item(item: Item) -> Fields:
    fields = {"number": number_in(item)} | values_of(item)
    if isinstance(item, ControlChannel) and item.channel in frequencies.PAIRED:
        uplink, downlink = frequencies.frequencies_of(item.channel)
        fields |= {"uplink_hz": uplink, "downlink_hz": downlink}
    return {
        name: value.value if isinstance(value, StrEnum) else value
        for name, value in fields.items()
        if value is not None
    }


def _type(code: int) -> Fields:
    name = "manufacturer" if code < 0x80 else in_words(Parameter, code)
    return {"type": name, "type_code": code}


def _hash(hashed: Hash | None) -> str | None:
    return str(hashed) if hashed else None
