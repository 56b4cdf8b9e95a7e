"""`epdt console`."""

from epdt_cli.nodes import Config, Tied, load_settings


def console(config: Config = None, tied: Tied = False) -> None:
    """Run the dispatch console."""
    from dispatch_console.process import run
    from dispatch_console.settings import ConsoleSettings

    run(load_settings(ConsoleSettings, config), tied)
