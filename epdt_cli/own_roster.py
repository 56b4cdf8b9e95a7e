"""The roster that a switch's settings name.

It is loaded only when it has changed, so a restart undoes nothing that the API has acknowledged.
"""

from hashlib import file_digest
from pathlib import Path

from epdt.store.named_secrets import keep_secret, kept_secret
from epdt.store.roster import read_roster
from epdt.store.store import Store
from epdt_cli.demo_roster import make_way

_LOADED = "roster-digest"  # sealed, since it would test a guess at the file's passwords


def load_if_changed(store: Store, file: Path) -> None:
    digest = _digest(file)
    if digest and digest == kept_secret(store.database, store.vault, _LOADED):
        return
    make_way(store, roster := read_roster(file))
    store.replace_directory(roster)
    keep_secret(store.database, store.vault, _LOADED, digest)


def _digest(file: Path) -> str:
    """Empty for a pipe, which can be read only once, and for what the reader will refuse."""
    try:
        if file.is_file():
            with file.open("rb") as content:
                return file_digest(content, "sha256").hexdigest()
    except OSError:
        pass
    return ""
