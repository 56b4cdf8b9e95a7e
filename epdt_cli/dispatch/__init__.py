"""`epdt dispatch`: a dispatcher's actions and queries, through the switch's API."""

import typer

from epdt_cli.dispatch import calls, messages, positions, records, regroups, services, terminals
from epdt_cli.dispatch.desk import command

app = typer.Typer(help="Be the dispatcher, through the switch's API.", no_args_is_help=True)

_PANELS = {
    "Messages": (messages.message, messages.status),
    "Calls": (calls.calls, calls.break_in, calls.release, calls.remove, calls.listen),
    "Services": (
        services.forward,
        services.do_not_disturb,
        services.alarm_to,
        services.monitor,
        services.include,
    ),
    "Groups": (regroups.group, regroups.regroup, regroups.regroup_result),
    "Positions": (positions.locate, positions.reporting, positions.track),
    "Terminals": (
        terminals.users,
        terminals.stun,
        terminals.revive,
        terminals.kill,
        terminals.reprovision,
        terminals.authenticate,
        terminals.kick,
    ),
    "Records": (records.records, records.events),
}
for panel, functions in _PANELS.items():
    for function in functions:
        app.command(rich_help_panel=panel)(command(function))
