"""One frame's fields, for `epdt decode dmr`."""

from gateways.dmr.commands import Command
from gateways.dmr.frame import UNCHECKED, Frame
from gateways.dmr.messages import Answer, Report, Request, read


def explain(data: bytes) -> dict[str, object]:
    """Text is read as UTF-16LE. Raises Malformed."""
    frame = Frame.parse(data)
    message = read(frame)
    about: dict[str, object] = {
        "message": type(message).__name__.lower(),
        "command": Command(frame.command).name.lower(),
        "command_code": frame.command,
    }
    match message:
        case Request(Command.CALL, stop=stop):
            about["action"] = "stop" if stop else "start"
        case Answer(result=result):
            about["result"] = result.name.lower()
        case Report(event):
            about["event"] = event.name.lower()
    checked = int.from_bytes(data[4:6]) != UNCHECKED
    return about | dict(message.values) | {"checksum": "good" if checked else "unchecked"}
