"""All that a node reads as it starts, kept fresh by a standby, so that it can start without SQL."""

import time
from typing import Any

from epdt.store.alarm_rows import AlarmRows
from epdt.store.history import Fix
from epdt.store.named_secrets import every_secret
from epdt.store.operator_rows import find_logins
from epdt.store.store import Store
from epdt.wire.numbers import Number

REFRESH_SECONDS = 1.0
_ALARMS = 2000  # as many as the switch holds open
_LATE_FIX_SECONDS = 10  # a position is written a while after it was received


class ReadAhead:
    """Making one blocks. The directory and `Store.sequences` or `devices` are kept fresh too."""

    def __init__(self, store: Store, *, for_switch: bool) -> None:
        self.store = store
        self._for_switch = for_switch
        self._fixes: dict[Number, Fix] = {}
        self._fixes_since = 0.0
        self._found: dict[str, Any] = {}
        self._refreshed = time.monotonic()
        store.directory()
        store.sequences() if for_switch else store.devices()
        self._keep(self._read())

    @property
    def is_stale(self) -> bool:
        return time.monotonic() > self._refreshed + 1.5 * REFRESH_SECONDS

    async def keep_fresh(self) -> None:
        """A step for `Store.run`."""
        if time.monotonic() >= self._refreshed + REFRESH_SECONDS:
            await self.refresh()

    async def refresh(self) -> None:
        await self.store.follow()
        self._keep(await self.store.in_worker(self._read))
        await self.store.reread()
        self._refreshed = time.monotonic()

    def lend(self) -> None:
        """Until `take_back`, `Database.recall` answers from memory."""
        self.store.database.read_ahead = self._found

    def take_back(self) -> None:
        self.store.database.read_ahead = {}

    def _read(self) -> dict[str, Any]:
        store = self.store
        found: dict[str, Any] = dict(every_secret(store.database, store.vault))
        with store.database.reading() as connection:
            found["logins"] = find_logins(connection, None)
        if self._for_switch:
            found["regroups"] = store.regroups.unanswered()
            found["alarms"] = AlarmRows(store.database, store.in_worker).recent(_ALARMS)
            found["fixes"] = store.history.latest_fixes_since(self._fixes_since)
        return found

    def _keep(self, found: dict[str, Any]) -> None:
        if fixes := found.get("fixes"):
            self._fixes |= fixes
            self._fixes_since = max(fix.received for fix in fixes.values()) - _LATE_FIX_SECONDS
        self._found = found | {"fixes": self._fixes}
