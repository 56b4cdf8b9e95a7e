"""Runs a node's recorder: its rounds of writing, its index, and the expiry of old recordings."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing, suppress
from functools import partial
from math import inf

from prometheus_client import Counter

from epdt.net.timer import Timer, now
from epdt.node.alarms.alarms import AlarmKind
from epdt.node.kit import Kit
from epdt.node.recording.background import Background
from epdt.node.recording.deletion import Deletion
from epdt.node.recording.folder import Folder
from epdt.node.recording.index import Index
from epdt.node.recording.writer import Outcome, Writer
from epdt.node.settings import NodeSettings
from epdt.store.bursts import Bursts
from epdt.store.store import Store
from epdt.wire.errors import SetupError

ROUND_SECONDS = 0.5
STALL_SECONDS = 5
_CHORES_SECONDS = 5
_EXPIRY_SECONDS = 600
_LAST_WRITE_SECONDS = 3


@asynccontextmanager
async def recording(
    name: str, kit: Kit, settings: NodeSettings, store: Store
) -> AsyncIterator[None]:
    if name == "site":
        yield
        return
    folder, bursts = Folder(settings), Bursts(store.database, store.in_worker)
    keep = getattr(settings, "keep", None)  # the switch's, and it serves the whole folder
    with closing(Background("recordings")) as background:
        index = Index(name, folder, bursts, background, kit.log)
        deletion = Deletion(folder, bursts, background)
        days = keep.recording_days if keep else None
        chores = asyncio.create_task(_chores(kit, index, deletion, days))
        rounds = _Rounds(kit, Writer(name, folder, settings.recording.spare_mb), index)
        store.steps.append(index.flush)
        if settings.recording.enabled:
            kit.recorder.start(kit.directory, radios=name == "switch")
            rounds.start()
        try:
            yield
        finally:
            store.steps.remove(index.flush)
            chores.cancel()
            with suppress(TimeoutError, SetupError):  # the next start reads what is left
                async with asyncio.timeout(_LAST_WRITE_SECONDS):
                    await rounds.stop()
                    await index.flush()
            with suppress(asyncio.CancelledError):
                await chores


async def _chores(kit: Kit, index: Index, deletion: Deletion, days: float | None) -> None:
    expired_at, last_fault = -inf, None
    while True:
        fault = None
        try:
            if days and now() >= expired_at + _EXPIRY_SECONDS:
                expired_at = now()
                if count := await deletion.expire(time.time() - days * 86400):
                    kit.log.info("recordings expired", bursts=count)
            await index.recover()
        except (SetupError, OSError) as error:
            if (fault := str(error)) != last_fault:
                kit.log.warning("recordings not put in order", why=fault)
        last_fault = fault
        await asyncio.sleep(_CHORES_SECONDS)


class _Rounds:
    """The loop hands the writer one batch at a time, and never waits for it."""

    def __init__(self, kit: Kit, writer: Writer, index: Index) -> None:
        self._kit = kit
        self._writer = writer
        self._index = index
        self._thread = Background("recorder")
        self._timer = Timer(self._round)
        self._writing: asyncio.Future[Outcome] | None = None
        self._since = 0.0
        self._fault: str | None = None
        self._lost = Counter(
            "epdt_unrecorded_packets",
            "Voice that was relayed and could not be recorded",
            registry=kit.metrics.registry,
        )

    def start(self) -> None:
        self._timer.start(0)

    async def stop(self) -> None:
        recorder, started = self._kit.recorder, self._timer.running
        self._timer.close()
        self._lost.inc(recorder.collect(now()))
        recorder.stop()
        with closing(self._thread):
            if started:
                await asyncio.wait([self._write()])
                self._index.tell(await self._thread.run(self._writer.close))

    def _round(self) -> None:
        self._timer.start(ROUND_SECONDS)
        lost = self._kit.recorder.collect(now())
        self._lost.inc(lost)
        if self._writing is None:
            self._write()
        elif lost or now() - self._since >= STALL_SECONDS:
            self._report(self._fault or "the disk of the recordings does not keep up")

    def _write(self) -> asyncio.Future[Outcome]:
        batch, self._since = self._kit.recorder.hand_over(), now()
        writing = self._thread.run(partial(self._writer.write, batch, self._since, time.time()))
        writing.add_done_callback(partial(self._written, batch.packets))
        self._writing = writing
        return writing

    def _written(self, packets: int, writing: asyncio.Future[Outcome]) -> None:
        self._writing = None
        news, fault = writing.result()
        self._index.tell(news)
        self._lost.inc(packets if fault else 0)
        if fault or now() - self._since < STALL_SECONDS:
            self._report(fault)

    def _report(self, fault: str | None) -> None:
        if fault and not self._fault:
            self._kit.log.error("recording stopped", why=fault)
            self._kit.alarms.set(AlarmKind.RECORDING, why=fault)
        elif self._fault and not fault:
            self._kit.log.info("recording again")
            self._kit.alarms.clear(AlarmKind.RECORDING)
        self._fault = fault
