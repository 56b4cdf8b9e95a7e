"""Reads a running lab's lab.json, for the commands that talk to that lab."""

import json
from pathlib import Path

from epdt.wire.errors import SetupError

_ALWAYS = {"sip", "api", "token"}


def lab_facts(folder: Path) -> dict[str, str] | None:
    """The fields that hold text, or None if no lab is running there."""
    file = folder / "lab.json"
    try:
        found = json.loads(file.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        raise SetupError(f"{file}: {error.strerror}") from None
    except ValueError:
        found = None
    fields = found.items() if isinstance(found, dict) else ()
    facts = {name: value for name, value in fields if isinstance(value, str)}
    if not facts.keys() >= _ALWAYS:
        raise SetupError(f"{file} is not as a lab writes it; restart the lab")
    return facts
