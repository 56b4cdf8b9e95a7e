"""The groups that a terminal or radio has stored, and their regrouping (9.1.5.4)."""

from epdt.sip.transactions import ServerTransaction
from epdt.wire import ptt, regrouping
from epdt.wire.causes import Cause
from epdt.wire.ptt import Extension, Service
from epdt.wire.regrouping import Change, Operation, Page, UpdateType

MAX_GROUPS = 256


def regroup(groups: dict[str, str], transaction: ServerTransaction) -> None:
    """Change the names by number, and answer with a result for each group."""
    request = transaction.request
    kind = Extension.of(request).integer("UpdType", maximum=1)
    page = Page.parse(request.body)
    if kind == UpdateType.OVERWRITE and page.number == 1:
        groups.clear()
    body = regrouping.write_results({each.group: _apply(groups, each) for each in page.changes})
    transaction.respond(200, ptt.header(Service.REGROUP), regrouping.CONTENT_HEADER, body=body)


def _apply(groups: dict[str, str], change: Change) -> int:
    known = change.group in groups
    match change.operation:
        case Operation.ADD if known:
            return Cause.GROUP_TO_ADD_EXISTS
        case Operation.ADD if len(groups) >= MAX_GROUPS:
            return Cause.TOO_MANY_GROUPS
        case Operation.DELETE if not known:
            return Cause.GROUP_TO_DELETE_MISSING
        case Operation.MODIFY if not known:
            return Cause.GROUP_TO_CHANGE_MISSING
        case Operation.DELETE:
            del groups[change.group]
        case _:
            groups[change.group] = change.name
    return regrouping.SUCCESS
