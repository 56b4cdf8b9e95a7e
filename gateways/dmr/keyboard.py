"""Lines typed at the simulator."""

from collections.abc import Callable
from pathlib import Path

from epdt.media.codecs.coder import Pcm
from epdt.wire.errors import Malformed, SetupError, integer, shown
from gateways.dmr.commands import MAX_ID
from gateways.dmr.simulator import Module
from gateways.radio.air import speech
from gateways.radio.port import PseudoTerminal

HELP = """\
talk ID [WAV]     the radio talks: a tune of 2 s, or the file
text ID TEXT      it writes to the module; begin with @NUMBER to choose the reader
alarm ID          it raises its alarm
off ID, on ID     it is switched off, or on
echo ID           it begins or ceases to say back what it gets
kill, revive      the module itself is killed over the air, or revived
restart           the module restarts
unplug, plug      the serial cable
noise             rubbish on the serial line"""


def obey(line: str, module: Module, terminal: PseudoTerminal) -> str:
    """Returns what to show."""
    word, radio, rest = [*line.split(maxsplit=2), "", "", ""][:3]
    simple: dict[str, Callable[[], None]] = {
        "kill": lambda: setattr(module, "killed", True),
        "revive": lambda: setattr(module, "killed", False),
        "restart": module.restart,
        "unplug": terminal.unplug,
        "plug": terminal.plug,
        "noise": lambda: terminal.write(b"\x00\xff\x68\x10 noise\r\n"),
    }
    try:
        if word in simple and not radio:
            simple[word]()
            return "ok"
        if word in ("talk", "text", "alarm", "off", "on", "echo") and radio:
            return _as_radio(word, integer(radio, "the ID", MAX_ID), rest.strip(), module)
    except (Malformed, SetupError) as error:
        return f"! {error}"
    return HELP if word in ("", "help") else f"! {shown(line.strip())} is no command; type help"


def _as_radio(word: str, air_id: int, rest: str, module: Module) -> str:
    radio, heard = module.radio(air_id), True
    match word:
        case "talk":
            heard = module.talk(air_id, _sound(Path(rest)) if rest else speech(2))
        case "text":
            heard = module.text(air_id, rest)
        case "alarm":
            heard = module.alarm(air_id)
        case "echo":
            radio.echoes = not radio.echoes
        case _:
            radio.on = word == "on"
    return (
        "ok" if heard else "! not received: the radio is off or killed, or the module is not free"
    )


def _sound(wav: Path) -> Pcm:
    from epdt.media import audio  # its libraries are slow to load

    return audio.read(wav).tobytes()
