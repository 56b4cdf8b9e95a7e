"""A running lab's lab.json, for the commands and scripts that talk to that lab."""

import json
import os
from collections.abc import Mapping
from pathlib import Path

from epdt.wire.errors import SetupError

_ALWAYS = {"sip", "api", "token"}


def publish(folder: Path, facts: Mapping[str, object]) -> None:
    draft = folder / "lab.json.new"
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        json.dump(facts, file, indent=2)
    draft.replace(folder / "lab.json")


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
    if isinstance(found, dict) and isinstance(systems := found.get("systems"), dict):
        names = ", ".join(str(folder / name) for name in systems)
        raise SetupError(f"{folder} holds a network; give one system's folder as --dir: {names}")
    fields = found.items() if isinstance(found, dict) else ()
    facts = {name: value for name, value in fields if isinstance(value, str)}
    if not facts.keys() >= _ALWAYS:
        raise SetupError(f"{file} is not as a lab writes it; restart the lab")
    return facts
