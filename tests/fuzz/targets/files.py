"""Files that an operator brings: rosters, train tables, workbooks, backups and recordings."""

import io
import json
import os
import zipfile
from datetime import UTC, datetime
from tempfile import TemporaryFile

from epdt.media import burst_file
from epdt.media.burst_file import Label, Merge, Voice
from epdt.node.recording.entry import Entry
from epdt.store import backup_file, roster_export
from epdt.store.roster import parse_roster
from epdt.store.roster_export import Format, cells_of
from epdt.store.sheets import as_csv, as_xlsx
from epdt.store.vault import Vault
from epdt.store.workbook.xls import survey_xls
from epdt.store.workbook.xlsx import survey_xlsx
from gateways.lis.train_table import parse_table
from tests.fuzz.harness import Parser, reads_back
from tests.store.test_workbooks import xls

ROWS = [
    ["number", "name", "kind", "groups", "priority", "twin", "imsi"],
    ["36179900", "应急, 一", "group"],
    ["36170200", "=1", "terminal", "36179900", "high", "36120200", "460001234567890"],
    ["36120200", "Handset", "radio", "~36179900", "", "36170200"],
]
ENTRIES = parse_roster(as_csv(ROWS))
TRAINS = [["line", "set", "radio", "group", "ssi"], ["1", "101", "36120200", "36179900", "7"]]
VAULT = Vault(bytes(32))
HEADING = backup_file.Heading("0001", datetime(2024, 2, 29, tzinfo=UTC))
BACKUP = b"".join(backup_file.written(HEADING, [{"table": [1]}], VAULT, None))
RECORDING = burst_file.Format(7)
LABEL = Label(
    "0" * 20,
    1.5,
    1,
    "group",
    "normal",
    False,
    False,
    "36170200",
    "张三",
    "36179900",
    "PCMA/8000",
    "",
    20,
)
VOICE = RECORDING.voice(bytes(LABEL), [0, 20], [b"one", b"two"])
MERGE = RECORDING.merge(Merge(1, 2, "36179900"))
SHEET = "xl/worksheets/sheet1.xml"
with zipfile.ZipFile(io.BytesIO(as_xlsx(ROWS))) as book:
    PARTS = {name: book.read(name) for name in book.namelist()}


def roster(data):
    """An export holds no secrets, so whether a user has one is left out of the comparison."""

    def shown(entries):
        return [{**cells_of(entry), roster_export.Column.AUTH: ""} for entry in entries]

    entries = parse_roster(data)
    written = roster_export.export(entries, Format.CSV)
    reads_back(shown(entries), lambda _: written, lambda it: shown(parse_roster(it)))


def zipped(parts):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            if name.startswith("xl/") and "theme" not in name and "styles" not in name:
                archive.writestr(zipfile.ZipInfo(name), part)
    return file.getvalue()


def backup(data):
    """The heading's digest has no secret, so it is made to fit. Frames are sealed under a key."""
    first, line, rest = [*data.split(b"\n", 2), b"", b""][:3]
    fields = line.rpartition(b" ")[0]
    file = io.BytesIO(
        b"%b\n%b %b\n%b" % (first, fields, backup_file._digest(fields).encode(), rest)
    )
    assert list(backup_file.read(file, VAULT, None)[1]) == [{"table": [1]}]


def recording(data):
    """The bytes are tried as a whole file, and as a chunk's body under a good checksum."""
    with TemporaryFile() as file:
        os.write(file.fileno(), data + RECORDING._chunk(1, data[burst_file.HEADER_BYTES + 13 :]))
        for offset, chunk in burst_file.Format.of(file.fileno()).chunks(file.fileno()):
            if isinstance(chunk, Voice):
                entry = Entry(chunk.label, "file")
                entry.add(offset, chunk.times)
                json.dumps(entry.row(), ensure_ascii=False, allow_nan=False).encode()


PARSERS = {
    "roster": Parser(
        roster,
        [
            as_csv(ROWS).decode("utf-8-sig").replace(",", "\t").encode("utf-16"),
            roster_export.export(ENTRIES, Format.CSV),
            roster_export.export(ENTRIES, Format.CSV, chinese=True),
        ],
    ),
    "trains": Parser(lambda data: parse_table(data, [1, 2]), [as_csv(TRAINS)]),
    "xlsx": Parser(survey_xlsx, [zipped(PARTS)]),
    "sheet": Parser(lambda data: survey_xlsx(zipped(PARTS | {SHEET: data})), [PARTS[SHEET]]),
    "xls": Parser(survey_xls, [xls([ROWS[0], [1.5, b"\x07"]])]),
    "backup": Parser(backup, [BACKUP]),
    "recording": Parser(recording, [RECORDING.header() + it for it in (VOICE, MERGE + VOICE)]),
}
