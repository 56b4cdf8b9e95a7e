"""Reads a radio's profile from a file."""

import json
import time
import tomllib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from epdt.store.encoding import decode
from epdt.wire.errors import Malformed, SetupError, shown
from epdt_cli.output import plain
from pdt_switch.otap.profile import Profile
from pdt_switch.otap.search import Holdings

MAX_FILE_BYTES = 1 << 20


def read_profile(path: Path) -> dict[str, Any]:
    """Checked as the switch checks it, and with only what the file states."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise Malformed(f"larger than {MAX_FILE_BYTES} bytes")
        profile = Profile.model_validate(_parsed(_text(data), path.suffix.lower()))
        profile.requests(time.gmtime()[:6])
    except OSError as error:
        raise SetupError(f"{path}: {error.strerror}") from None
    except ValidationError as error:
        raise SetupError(plain(f"{path}: {_fault(error.errors()[0])}")) from None
    except (ValueError, RecursionError) as error:
        raise SetupError(plain(f"{path}: {error}")) from None
    return profile.model_dump(mode="json", exclude_unset=True)


def _text(data: bytes) -> str:
    try:
        return decode(data).replace("\r\n", "\n").replace("\r", "\n")
    except Malformed as error:  # its advice is for a roster
        raise Malformed(f"{str(error).partition(';')[0]}; save it as UTF-8") from None


def _parsed(text: str, suffix: str) -> object:
    """No TOML file begins with a brace. What `query --json` prints is a profile too."""
    if suffix != ".json" and not text.lstrip().startswith("{"):
        return tomllib.loads(text)
    found = json.loads(text, object_pairs_hook=_each_key_once)
    queried = isinstance(found, dict) and found.keys() == Holdings.model_fields.keys()
    return found["parameters"] if queried else found


def _each_key_once(pairs: list[tuple[str, object]]) -> dict[str, object]:
    for key, times in Counter(key for key, _ in pairs).items():
        if times > 1:
            raise Malformed(f"the key {shown(key)} is given twice")
    return dict(pairs)


def _fault(error: Mapping[str, Any]) -> str:
    place = " ".join(f"#{key + 1}" if isinstance(key, int) else key for key in error["loc"])
    why = error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        why = "there is no such key"
    elif not isinstance(error["input"], dict | list) and str(error["input"]) not in why:
        why += f" (it is {shown(str(error['input']))})"
    return f"{place}: {why}" if place else why
