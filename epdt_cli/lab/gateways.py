"""What a lab tells its gateways: each simulates its far side, with the roster's radios."""

from collections.abc import Iterable

from epdt.store.directory import Entry, Kind, Subscriber
from epdt.wire.errors import SetupError
from epdt_cli.gateway.kinds import GatewayName
from epdt_cli.lab.layout import Values


def gateway_settings(name: str, entries: Iterable[Entry]) -> Values:
    """A radio gateway's donor is the lowest number that is put behind it."""
    if name == GatewayName.LIS:
        return {"simulate": True}
    users = (it for it in entries if isinstance(it, Subscriber) and it.kind is Kind.RADIO)
    behind = (radio for radio in users if name in radio.sites and radio.groups)
    if (donor := min(behind, key=lambda radio: radio.number, default=None)) is None:
        why = f"the roster has no radio with a group and with {name} among its `sites`"
        raise SetupError(f"--gateway {name}: {why}, to be the donor")
    return {"simulate": True, "bridge": {"group": donor.groups[0], "number": donor.number}}
