"""Lines typed at the simulator."""

from collections.abc import Callable
from pathlib import Path

from epdt.media.codecs.coder import Pcm
from epdt.wire.causes import Refusal
from epdt.wire.errors import Malformed, SetupError, integer, shown
from gateways.pei.simulator.radios import Radio, Simulator
from gateways.pei.wire.user_data import MAX_STATUS
from gateways.radio.air import speech
from gateways.radio.port import PseudoTerminal

HELP = """\
talk RADIO [WAV]        the radio talks on the group: a tune of 2 s, or the file
emergency RADIO [WAV]   the same, in an emergency call
call RADIO [WAV]        the same, in a private call to the donor
text RADIO TEXT         it writes to the donor; begin with @NUMBER to choose the reader
group RADIO TEXT        it writes to the group
status RADIO CODE       it sends the donor a status
position RADIO LON LAT  it reports where it is
off RADIO, on RADIO     it is switched off, or on
echo RADIO              it begins or ceases to say back what it gets
stun, revive            the donor is stunned over the air, or revived
away, back              the donor leaves coverage, or returns
restart                 the donor restarts
unplug, plug            the serial cable
noise                   rubbish on the serial line"""


def obey(line: str, simulator: Simulator, terminal: PseudoTerminal) -> str:
    """Returns what to show."""
    word, radio, rest = [*line.split(maxsplit=2), "", "", ""][:3]
    station = simulator.station
    simple: dict[str, Callable[[], None]] = {
        "stun": lambda: setattr(station, "stunned", True),
        "revive": lambda: setattr(station, "stunned", False),
        "away": lambda: setattr(station, "in_service", False),
        "back": lambda: setattr(station, "in_service", True),
        "restart": station.restart,
        "unplug": terminal.unplug,
        "plug": terminal.plug,
        "noise": lambda: terminal.write(b"\x00\xff+CT noise\r\n"),
    }
    try:
        if word in simple and not radio:
            simple[word]()
            return "ok"
        if word in _KEYS and radio:
            _KEYS[word](simulator.radio(identity(radio)), rest.strip())
            return "ok"
    except (Malformed, Refusal, SetupError) as error:
        return f"! {error}"
    return HELP if word in ("", "help") else f"! {shown(line.strip())} is no command; type help"


def identity(typed: str) -> str:
    return str(integer(typed, "radio", 99_999_999))


def _sound(wav: str) -> Pcm:
    if not wav:
        return speech(2)
    from epdt.media import audio  # its libraries are slow to load

    return audio.read(Path(wav)).tobytes()


def _report_position(radio: Radio, place: str) -> None:
    try:
        longitude, latitude = map(float, place.split())
    except ValueError:
        raise Malformed(f"{shown(place)} is not a longitude and a latitude") from None
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise Malformed(f"{shown(place)} is no place on earth")
    radio.report_position(longitude, latitude)


_KEYS: dict[str, Callable[[Radio, str], object]] = {
    "talk": lambda radio, wav: radio.begin_talking(_sound(wav)),
    "emergency": lambda radio, wav: radio.begin_talking(_sound(wav), emergency=True),
    "call": lambda radio, wav: radio.begin_talking(_sound(wav), private=True),
    "text": lambda radio, text: radio.send(text),
    "group": lambda radio, text: radio.send(text, to_group=True),
    "status": lambda radio, code: radio.send(integer(code, "status", MAX_STATUS)),
    "position": _report_position,
    "off": lambda radio, _: setattr(radio, "on", False),
    "on": lambda radio, _: setattr(radio, "on", True),
    "echo": lambda radio, _: setattr(radio, "echoes", not radio.echoes),
}
