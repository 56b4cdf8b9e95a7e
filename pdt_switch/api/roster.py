"""Roster import and export."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query, Request, Response
from starlette.requests import ClientDisconnect

from epdt.node.access.desk import Desk
from epdt.node.access.visitor import Admin
from epdt.node.http_errors import check_upload
from epdt.node.openapi import gives_file, takes_file
from epdt.store import roster_export
from epdt.store.roster_export import Format
from epdt.store.roster_file import MAX_BYTES
from epdt.store.roster_import import Mode, Report
from epdt.store.roster_jobs import export_file, import_file
from epdt.store.sheets import XLSX_TYPE
from epdt.store.store import Store
from epdt.wire.causes import Cause, Refusal
from epdt.wire.errors import Malformed

MAX_JOBS = 4  # one at work, and the rest waiting
_UPLOAD_SECONDS = 120

_TYPES = {Format.CSV: "text/csv; charset=utf-8", Format.XLSX: XLSX_TYPE}


def roster_routes(desk: Desk, store: Store) -> APIRouter:
    router = APIRouter(prefix="/roster", tags=["directory"])
    places, one_at_a_time = asyncio.Semaphore(MAX_JOBS), asyncio.Lock()

    @asynccontextmanager
    async def admitted() -> AsyncIterator[None]:
        if places.locked():
            raise HTTPException(429, f"{MAX_JOBS} imports and exports are under way already")
        async with places:
            yield

    @router.post("", **takes_file())
    async def import_roster(
        visitor: Admin,
        request: Request,
        mode: Annotated[Mode, Query(description="`replace` removes whoever is not in it")] = (
            Mode.MERGE
        ),
        preview: Annotated[bool, Query(description="Change nothing")] = False,
        sheet: Annotated[str | None, Query(max_length=100)] = None,
    ) -> Report:
        """The body is a CSV file or a workbook. All of it is imported, or none."""
        check_upload(request, "a roster", MAX_BYTES)
        async with admitted():
            data = await _received(request)
            async with one_at_a_time:
                if preview:
                    return await judged(data, sheet, mode, preview=True)
                with desk.action("import-roster", None, None, None, mode=mode.value) as detail:
                    report = await judged(data, sheet, mode, preview=False)
                    detail["added"] = report.added.count
                    detail["changed"] = report.changed.count
                    detail["removed"] = report.removed.count
        await store.follow()
        return report

    async def judged(data: bytes, sheet: str | None, mode: Mode, *, preview: bool) -> Report:
        try:
            return await import_file(store.access, data, sheet, mode, preview=preview)
        except Malformed as error:
            raise Refusal(400, Cause.SEMANTIC_ERROR, str(error)) from None

    @router.get("", **gives_file(*_TYPES.values()))
    async def export_roster(
        visitor: Admin,
        form: Annotated[Format, Query(alias="format")] = Format.CSV,
        language: Literal["en", "zh"] = "en",
        template: Annotated[bool, Query(description="Only headings and examples")] = False,
    ) -> Response:
        """Every user and group, without passwords or keys."""
        if template:
            data = roster_export.template(form, chinese=language == "zh")
        else:
            async with admitted(), one_at_a_time:
                with desk.action("export-roster", None, None, None, format=form.value):
                    data = await export_file(store.access, form, chinese=language == "zh")
        name = f"roster{'-template' if template else ''}.{form}"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(data, media_type=_TYPES[form], headers=headers)

    return router


async def _received(request: Request) -> bytes:
    try:
        async with asyncio.timeout(_UPLOAD_SECONDS):
            return await request.body()
    except (TimeoutError, ClientDisconnect):
        raise HTTPException(
            408, f"the roster did not arrive whole in {_UPLOAD_SECONDS} s"
        ) from None
