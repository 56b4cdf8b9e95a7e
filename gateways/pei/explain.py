"""A capture of either direction, field by field, for `epdt decode pei`."""

import re
from dataclasses import asdict
from enum import IntEnum

from epdt.wire.errors import Malformed
from gateways.pei.wire import commands, reports, user_data
from gateways.pei.wire.commands import Command, MessageSetup, Probe, Read, Send
from gateways.pei.wire.reader import Commanded, Reader
from gateways.pei.wire.reports import BitErrors, Failure, Final, Ranges, Received, Report, Signal
from gateways.pei.wire.user_data import Alphabet
from gateways.pei.wire.values import Service, in_words


def explain(data: bytes) -> dict[str, object]:
    """The first line's fields, and under `more` those of any others."""
    reader, service = Reader(), Service.SHORT_DATA
    found: list[dict[str, object]] = []
    for item in reader.feed(data) + reader.flush():
        if isinstance(item, Malformed):
            raise item
        line = item.command if isinstance(item, Commanded) else item
        head = _command(item.command) if isinstance(item, Commanded) else _report(item)
        if isinstance(line, MessageSetup):
            service = line.service
        found.append(head | _fields(line, line.service if isinstance(line, Received) else service))
    if not found:
        raise Malformed("it holds no command, answer or report")
    return found[0] | ({"more": found[1:]} if found[1:] else {})


def _command(command: Command) -> dict[str, object]:
    name = commands.name_of(command)
    form = "set" if name.startswith("+") else "execute"
    form = "read" if isinstance(command, Read) else "test" if isinstance(command, Probe) else form
    return {"kind": "command", "name": f"AT{name}", "form": form}


def _report(report: Report) -> dict[str, object]:
    if isinstance(report, Final):
        return {"kind": "result", "name": report.result.value}
    if isinstance(report, Ranges):
        return {"kind": "answer", "name": report.name}
    kind = "report" if isinstance(report, reports.UNSOLICITED) else "answer"
    return {"kind": "result" if isinstance(report, Failure) else kind, "name": report.NAME}


def _fields(line: Command | Report, service: Service) -> dict[str, object]:
    fields: dict[str, object] = {}
    for name, value in asdict(line).items():
        if isinstance(value, IntEnum):
            fields |= {name: in_words(value), f"{name}_value": value.value}
        elif value not in (None, "") and name not in ("name", "result", "data"):
            fields[name] = value
    if isinstance(line, Send | Received):
        fields |= _content(line, service)
    elif isinstance(line, Signal):
        fields["dbm"] = line.dbm
    elif isinstance(line, BitErrors):
        fields["percent"] = line.percent
    return fields


def _content(message: Send | Received, service: Service) -> dict[str, object]:
    data = message.data
    if service is Service.STATUS:
        return {"status": user_data.read_status(data)}
    if len(data) == 2 * message.length and re.fullmatch(rb"(?:[0-9A-Fa-f]{4})+", data):
        return {"text": Alphabet.UTF_16_HEX.read(data)}
    return {"text": user_data.likely_text(data)}
