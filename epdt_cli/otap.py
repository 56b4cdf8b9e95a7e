"""`epdt otap`: programs a radio over the air from a file, through the switch's API."""

from pathlib import Path
from typing import Annotated

import typer

from epdt.wire.errors import SetupError
from epdt_cli.dispatch.desk import Desk, User, command, subscriber
from epdt_cli.explain import print_fields
from epdt_cli.output import AsJson

app = typer.Typer(help="Program a radio over the air.", no_args_is_help=True)

File = Annotated[Path, typer.Argument(help="TOML or JSON, like config/radio-profile.toml.")]

_PATIENCE_SECONDS = 330  # the longest that the switch takes


@app.command()
def check(file: File, as_json: AsJson = False) -> None:
    """Print a profile as it is understood, and send nothing."""
    from epdt_cli.otap_file import read_profile

    print_fields(read_profile(file), as_json)


@app.command()
@command
def program(desk: Desk, number: User, file: File) -> None:
    """Send a profile to a radio. Fails unless the radio confirms it all."""
    from epdt_cli.otap_file import read_profile

    desk.client.patience = _PATIENCE_SECONDS
    reply = desk.act("POST", f"{subscriber(number)}/otap/configure", None, read_profile(file))
    done = f"{number} has taken {', '.join(reply['parameters'])}"
    desk.show(reply, [done, *(f"hash: {each}" for each in reply["hashes"])])


@app.command()
@command
def query(
    desk: Desk,
    number: User,
    parameters: Annotated[
        list[str] | None, typer.Argument(help="Such as groups or home. Left out: all.")
    ] = None,
) -> None:
    """Ask a radio what it holds."""
    desk.client.patience = _PATIENCE_SECONDS
    asked = {"parameters": parameters or []}
    reply = desk.act("POST", f"{subscriber(number)}/otap/query", None, asked)
    print_fields({name: it for name, it in reply.items() if it or desk.as_json}, desk.as_json)


@app.command()
@command
def result(
    desk: Desk,
    number: User,
    hashed: Annotated[str, typer.Argument(metavar="HASH", help="As `program` printed it.")],
) -> None:
    """Ask a radio how an earlier request went. Fails unless it went well."""
    desk.client.patience = _PATIENCE_SECONDS
    reply = desk.act("POST", f"{subscriber(number)}/otap/result", None, {"hash": hashed})
    desk.show(reply, [f"{number} has obeyed it"] if reply["result"] == "ok" else [])
    if reply["result"] != "ok":
        raise SetupError(f"{number} says {reply['result']!r}")
