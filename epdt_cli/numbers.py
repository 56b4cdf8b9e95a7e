"""The command that explains a number, a dial string or an air ID."""

import re
from dataclasses import fields
from typing import Annotated

import typer

from epdt.store.directory import default_home
from epdt.wire import addresses, psip
from epdt.wire.addresses import Address, AddressKind
from epdt.wire.dialling import read_dial_string
from epdt.wire.errors import Malformed, shown
from epdt.wire.numbers import Number, fault_of
from epdt.wire.parties import (
    Caller,
    Cpsx,
    Extension,
    IpHost,
    NeedsContext,
    Party,
    SpeedDial,
    Telephone,
)
from epdt.wire.teams import SHORT_BITS
from epdt.wire.wishes import Command, Wish
from epdt_cli.explain import Fields, print_fields
from epdt_cli.output import AsJson

_OPTIONS = {"caller": "--from CALLER", "province": "--province AREA", "ministry": "--ministry AREA"}
_SCOPES = {
    "*1987": "every site of the network",
    "*1977": "every site of a set of switches",
    "*1967": "every site of the caller's switch",
    "*1957": "the caller's site",
    "*1947": "a configured set of sites",
}


def number(
    text: Annotated[
        str, typer.Argument(metavar="NUMBER", help="A number, or a dial string such as '*9*900#'.")
    ],
    caller: Annotated[
        str | None,
        typer.Option("--from", metavar="CALLER", help="Who dials, for the short forms."),
    ] = None,
    province: Annotated[
        int | None, typer.Option(metavar="AREA", help="The province's area, for 98xxx and *192x.")
    ] = None,
    ministry: Annotated[
        int | None, typer.Option(metavar="AREA", help="The ministry's area, for 99xxx and *193x.")
    ] = None,
    air_id: Annotated[
        bool, typer.Option("--air-id", help="NUMBER is an air ID, in decimal or 0x hex.")
    ] = False,
    group: Annotated[bool, typer.Option("--group", help="The air ID is a group's.")] = False,
    as_json: AsJson = False,
) -> None:
    """Explain a number or a dial string, and convert to and from 24-bit air IDs."""
    if group and not air_id:
        raise Malformed(f"--group needs --air-id: the number {shown(text)} shows its own kind")
    context = Caller.of(caller, province=province, ministry=ministry)
    if air_id:
        print_fields(_party(addresses.address_at(_air_id(text), group=group)), as_json)
        return
    try:
        wish = read_dial_string(text, context)
    except NeedsContext as error:
        raise Malformed(f"{error}; give {_OPTIONS[error.missing]}") from None
    print_fields(_wish(wish, bare=text.isdigit()), as_json)


def _air_id(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,20}|0[xX][0-9a-fA-F]{1,16}", text):
        raise Malformed(f"air ID {shown(text)} is neither decimal nor 0x and hex digits")
    return int(text, 10 if text.isdigit() else 16)


def _wish(wish: Wish, *, bare: bool) -> Fields:
    """The party's fields stand at the top, so that `kind` and `air_id` are always there."""
    no_party: Fields = {"kind": "command", "air_id": None}
    if isinstance(wish, Command):
        return {"action": wish} | no_party
    details = {field.name: getattr(wish, field.name) for field in fields(wish)}
    party = details.pop("party", None)
    if bare:
        return _party(party)
    if details.get("whose"):
        details["whose"] = _party(details["whose"])
    action = re.sub(r"\B([A-Z])", r"_\1", type(wish).__name__).lower()
    return {"action": action} | details | (_party(party) if party else no_party)


def _party(party: Party) -> Fields:
    found: Fields
    match party:
        case Address():
            return _address(party)
        case Telephone(route, digits):
            kind = {1: "pstn", 2: "pabx"}.get(route, "exchange")
            found = {"number": digits, "kind": kind, "route": f"{route:02}"}
        case Extension(digits, area):
            found = {"number": digits, "kind": "extension", "area": area}
        case Cpsx(area, digits):
            found = {"number": f"{area}{digits}", "kind": "cpsx", "area": area}
        case SpeedDial(key):
            found = {"number": str(key), "kind": "speed_dial"}
        case IpHost(host):
            found = {"kind": "ip", "host": host}
    return found | {"air_id": None}


def _address(address: Address) -> Fields:
    found: Fields = {
        "number": address.number,
        "kind": address.kind,
        "area": address.area,
        "team": address.team,
        "air_id": address.air_id,
        "air_id_hex": f"{address.air_id:06X}",
    }
    if in_rosters := fault_of(address.number) is None:
        known = Number(address.number)
        found["psip"] = psip.address(known)
        if known.is_group:
            found["default_home"] = default_home(known)
    nai, short = divmod(address.air_id, 1 << SHORT_BITS)
    found |= {"nai": nai, "sgi" if address.is_group else "ssi": short}
    if address.kind is AddressKind.MPT1327:
        found["prefix"], found["ident"] = addresses.mpt_parts(address.air_id)
    elif address.kind is AddressKind.GRADED_GROUP:
        levels = {"0": "unit", "7": "city", "8": "province", "9": "ministry"}
        found["level"] = levels[address.number[4]]
    elif address.kind is AddressKind.ALL_CALL:
        below = " and of the areas under it" if short == addresses.WHOLE_AREA else " alone"
        found["scope"] = _SCOPES.get(address.number, f"the users of area {address.area}{below}")
    elif address.kind is AddressKind.GROUP and address.number.endswith("999"):
        found["scope"] = "the whole team"
    return found | {"roster_number": in_rosters}
