"""The commands of the LIS gateway."""

import typer

app = typer.Typer()
