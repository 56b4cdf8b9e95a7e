"""Groups, and dynamic regrouping (eToC 9.1.5.4)."""

from collections.abc import Iterator
from typing import Annotated

import typer

from epdt.wire.errors import SetupError, shown
from epdt.wire.numbers import Number
from epdt_cli.dispatch.desk import As, Desk, Group
from epdt_cli.dispatch.views import Fields, listing, table

_COLUMNS = ("subscriber", "group", "operation", "outcome", "cause")


def group(desk: Desk, number: Group) -> None:
    """Show a group and its members."""
    reply = desk.get(f"/groups/{Number(number)}")
    desk.show(reply, listing(reply))


def regroup(
    desk: Desk,
    numbers: Annotated[list[str], typer.Argument(metavar="NUMBER...", help="The users.")],
    add: Annotated[
        list[str] | None, typer.Option(metavar="GROUP[=NAME]", help="Give them this group.")
    ] = None,
    delete: Annotated[
        list[str] | None, typer.Option(metavar="GROUP", help="Take this dynamic group away.")
    ] = None,
    modify: Annotated[
        list[str] | None, typer.Option(metavar="GROUP=NAME", help="Rename this dynamic group.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Drop their other dynamic groups.")
    ] = False,
    by: As = None,
) -> None:
    """Change users' dynamic groups. --add, --delete and --modify may be repeated."""
    changes = [
        {"number": Number(number), "operation": operation, "name": name}
        for operation, given in (("add", add), ("delete", delete), ("modify", modify))
        for number, _, name in (each.partition("=") for each in given or ())
    ]
    order = {"subscribers": list(map(Number, numbers)), "groups": changes, "overwrite": overwrite}
    reply = desk.act("POST", "/regroups", by, order)
    desk.show(reply, _results(reply))
    if failed := sum(result["outcome"] == "failed" for result in reply["results"]):
        raise SetupError(f"{failed} of {len(reply['results'])} changes failed")


def regroup_result(
    desk: Desk, order: Annotated[str, typer.Argument(metavar="ID", help="As regroup printed it.")]
) -> None:
    """Show a regroup's result for each group and terminal."""
    if not (order.isascii() and order.isalnum()):
        raise SetupError(f"there is no regroup {shown(order)}")
    reply = desk.get(f"/regroups/{order}")
    desk.show(reply, _results(reply))


def _results(reply: Fields) -> Iterator[str]:
    yield f"Regroup {reply['id']}"
    yield from table(reply["results"], _COLUMNS, "No groups")
    if reply["pending"]:
        yield f"Yet to answer: {' '.join(reply['pending'])}"
