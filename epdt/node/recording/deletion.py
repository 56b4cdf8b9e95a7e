"""Deleting recordings by age. The voice goes before its row, so that a failure hides nothing."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from itertools import groupby

from epdt.media.burst_file import Format
from epdt.node.recording.background import Background, Pace
from epdt.node.recording.folder import PERIOD_SECONDS, Folder
from epdt.store.bursts import Burst, Bursts
from epdt.wire.errors import Malformed, SetupError

_ROWS_AT_ONCE = 200


class Deletion:
    """Its coroutines return how many bursts have gone, and raise SetupError."""

    def __init__(self, folder: Folder, bursts: Bursts, background: Background) -> None:
        self._folder = folder
        self._bursts = bursts
        self._background = background

    async def expire(self, before: float) -> int:
        """Waits until a whole file is old enough, which saves overwriting any."""
        return await self._delete(before, before - PERIOD_SECONDS)

    async def delete(self, before: float) -> int:
        """Every burst that began before then, even in a file that is still being written."""
        return await self._delete(before, before)

    async def _delete(self, files_before: float, bursts_before: float) -> int:
        try:
            return await self._whole_files(files_before) + await self._single(bursts_before)
        except OSError as error:
            raise SetupError(f"cannot delete in {self._folder.path}: {error.strerror}") from None

    async def _whole_files(self, before: float) -> int:
        folder, run, count = self._folder, self._background.run, 0
        for name in await run(partial(folder.names, before=before - PERIOD_SECONDS)):
            if not await run(partial(folder.is_being_written, name)):
                await run(partial(folder.remove, name))
                while removed := await self._bursts.remove_some_in(name, 10 * _ROWS_AT_ONCE):
                    count += removed
        return count

    async def _single(self, before: float) -> int:
        files, count = set(), 0
        while old := await self._bursts.oldest(before, _ROWS_AT_ONCE):
            await self._background.run(partial(self._erase, old))
            count += await self._bursts.remove([burst.id for burst in old])
            files |= {burst.file for burst in old}
        emptied = await self._bursts.without_rows(files) if files else []
        await self._background.run(partial(self._remove, emptied))
        return count

    def _erase(self, old: list[Burst]) -> None:
        pace = Pace()
        for name, some in groupby(sorted(old, key=_file), _file):
            missing = suppress(FileNotFoundError, Malformed)
            with missing, self._folder.opened(name, writing=True) as file:
                form = Format.of(file)
                for burst in some:
                    for offset in burst.detail["chunks"]:
                        form.erase(file, offset)
                        pace.rest()
                os.fsync(file)

    def _remove(self, names: Iterable[str]) -> None:
        for name in names:
            if not self._folder.is_being_written(name) and self._folder.is_indexed(name):
                self._folder.remove(name)


def _file(burst: Burst) -> str:
    return burst.file
