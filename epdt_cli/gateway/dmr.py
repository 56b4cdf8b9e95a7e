"""The commands of the DMR gateway."""

import typer

app = typer.Typer()
