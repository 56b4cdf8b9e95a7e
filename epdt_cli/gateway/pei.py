"""The commands of the PEI gateway."""

import typer

app = typer.Typer()
