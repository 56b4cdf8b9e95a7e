"""Every action through the API is checked against its dispatcher's permissions, and audited."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from fastapi import HTTPException

from epdt.node.access.visitor import THE_TOKEN, serving
from epdt.node.calls.permission import check_permitted
from epdt.node.cut_short import WHY
from epdt.node.kit import Kit
from epdt.store.directory import Permission, Subscriber
from epdt.store.history import RecordKind
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed, SetupError, shown

_MAX_NUMBER = 9  # an all-call's


class Desk:
    def __init__(self, kit: Kit) -> None:
        self.directory = kit.directory
        self._kit = kit

    def dispatcher(self, number: str | None) -> Subscriber:
        """For what must have a sender. With none named, it is the directory's first dispatcher."""
        users = self.directory.subscribers
        if number is None:
            if first := self.directory.first_dispatcher():
                return first
            why = "this needs a dispatcher, and the directory has none"
            raise Refusal(409, Cause.CALLER_NOT_PERMITTED, why)
        if number not in users:
            raise Refusal(403, Cause.ILLEGAL_USER, f"there is no dispatcher {shown(number)}")
        return users[number]

    @contextmanager
    def action(
        self,
        name: str,
        target: str | None,
        dispatcher: str | None,
        permission: Permission | None,
        **detail: object,
    ) -> Iterator[dict[str, object]]:
        """With no dispatcher it is the administrator's. What is put in the dict is recorded.

        The target must be in the visitor's sight. A regroup's may be new, and its route judges it.
        """
        visitor = serving.get(THE_TOKEN)
        if target is not None and permission is not Permission.REGROUP:
            visitor.check_sees(target)
        who = {"operator": visitor.name} if visitor.name else {}
        outcome: dict[str, object] = {"result": 500, "cause": int(Cause.NETWORK_FAILURE)}
        try:
            if dispatcher is not None and permission:
                check_permitted(self.dispatcher(dispatcher), permission)
            yield detail
            outcome = {"result": 200, "cause": int(Cause.NORMAL)}
        except Refusal as refusal:
            outcome = {"result": refusal.status, "cause": int(refusal.cause), "why": str(refusal)}
            raise
        except HTTPException as refusal:
            outcome |= {"result": refusal.status_code, "why": str(refusal.detail)}
            raise
        except Malformed as error:
            outcome |= {"result": 400, "why": str(error)}
            raise
        except SetupError as error:
            outcome |= {"result": 503, "why": str(error)}
            raise
        except asyncio.CancelledError:
            outcome |= {"result": 503, "why": WHY}
            raise
        finally:
            actor = visitor.dispatcher if dispatcher is None else dispatcher
            actor, target = (_storable(number) for number in (actor, target))
            outcome |= who
            self._kit.log.info("action", action=name, by=actor, number=target, **outcome)
            self._kit.journal.record(
                RecordKind.ACTION, actor, target, action=name, **detail, **outcome
            )


def _storable(text: str | None) -> str | None:
    """What is no number at all is kept in the record's `why`."""
    return text if text is None or (text.isdecimal() and len(text) <= _MAX_NUMBER) else "?"
