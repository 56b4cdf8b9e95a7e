"""One frame's fields, for `epdt decode dmr`."""

from gateways.dmr.commands import Command
from gateways.dmr.frame import HEAD, OVERHEAD, TAIL, UNCHECKED, Frame
from gateways.dmr.messages import Answer, Report, Request, read


def explain(data: bytes) -> dict[str, object]:
    """Frames that are joined to the first are under `more`. Raises Malformed."""
    frames, at = list[dict[str, object]](), 0
    while not frames or at < len(data):
        end = at + OVERHEAD + int.from_bytes(data[at + 6 : at + 8])
        end = end if data[end - 1 : end + 1] == bytes([TAIL, HEAD]) else len(data)
        frames.append(_frame(data[at:end]))
        at = end
    return frames[0] | ({"more": frames[1:]} if frames[1:] else {})


def _frame(data: bytes) -> dict[str, object]:
    """Text is read as UTF-16LE."""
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
