"""What every dispatch command shares: the way to the API, and the choice of output."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt_cli.lab.facts import lab_facts
from epdt_cli.output import AsJson, plain, print_json

TOKEN_VARIABLE = "DISPATCH_TOKEN"  # a node would refuse one that began with EPDT_

User = Annotated[str, typer.Argument(metavar="NUMBER", help="The user's number.")]
Group = Annotated[str, typer.Argument(metavar="GROUP", help="The group's number.")]
As = Annotated[
    str | None,
    typer.Option("--as", metavar="DISPATCHER", help="Act in this name, with its permissions."),
]


class Desk:
    def __init__(
        self,
        *,
        folder: Annotated[
            Path, typer.Option("--dir", help="A running lab, for its API and token.")
        ] = Path("epdt-lab"),
        api: Annotated[
            str | None, typer.Option(metavar="URL", help="Any switch, as http://HOST:8080.")
        ] = None,
        token: Annotated[
            str | None, typer.Option(help=f"For --api. Or set {TOKEN_VARIABLE}.")
        ] = None,
        as_json: AsJson = False,
    ) -> None:
        from epdt_cli.dispatch.client import Client  # TLS is slow to load

        self.as_json = as_json
        self.client = Client(*_api_and_token(folder, api, token))

    def get(self, path: str, **query: object) -> Any:
        return self.client.ask("GET", path, query)

    def act(
        self, method: str, path: str, by: str | None, body: object = None, **query: object
    ) -> Any:
        """An empty `by` is refused, lest a script's unset variable make it the administrator."""
        dispatcher = None if by is None else Number(by)
        return self.client.ask(method, path, query | {"dispatcher": dispatcher}, body)

    def events(self) -> Iterator[dict[str, Any]]:
        return self.client.events()

    def show(self, reply: object, lines: str | Iterable[str]) -> None:
        if self.as_json:
            print_json(reply)
            return
        for line in [lines] if isinstance(lines, str) else lines:
            print(plain(line))


def subscriber(number: str) -> str:
    return f"/subscribers/{Number(number)}"


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Gives Typer the options of a Desk, in place of the function's first parameter."""
    _, *own = inspect.signature(function).parameters.values()
    shared = inspect.signature(Desk).parameters

    @wraps(function)
    def run(**given: Any) -> None:
        function(Desk(**{name: given.pop(name) for name in shared}), **given)

    parameters = [*own, *shared.values()]
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _api_and_token(folder: Path, api: str | None, token: str | None) -> tuple[str, str]:
    """A lab's token is only ever sent to that lab."""
    if api is not None:
        if not (token := token or os.environ.get(TOKEN_VARIABLE)):
            raise SetupError(f"--api needs --token or {TOKEN_VARIABLE}; `epdt token` prints it")
        return api, token.strip()
    if (facts := lab_facts(folder)) is None:
        raise SetupError(f"{folder}: no lab is running here; give its --dir, or --api and --token")
    return facts["api"], (token or facts["token"]).strip()
