"""What comes down a gateway's serial line: a DMR module's frames, and a station's PEI lines."""

import json

from gateways.dmr import explain as dmr_explain
from gateways.dmr import messages
from gateways.dmr.frame import Deframer, Frame, Mode
from gateways.pei import explain as pei_explain
from gateways.pei.wire import commands, reports
from gateways.pei.wire.reader import Commanded, Reader
from gateways.pei.wire.user_data import Alphabet
from tests.fuzz.harness import Parser, accepts, reads_back, same_in_pieces
from tests.gateways import test_dmr_codec as dmr
from tests.gateways import test_pei_wire as pei

MAX_BYTES = 5760  # a second of the line. Both readers go byte by byte, which atheris slows down


def dmr_message(data):
    """An input is a frame less its head, checksum, length and tail."""
    command, mode, code = data[:3].ljust(3, b"\0")
    frame = Frame(command, Mode(mode % len(Mode)), code, data[3:])
    accepts(lambda: json.dumps(dmr_explain.explain(bytes(frame)), ensure_ascii=False).encode())
    accepts(lambda: messages.read(frame, "big", from_module=True))
    message = messages.read(frame)
    # A module's text is read at any length, but ours is written only within the manual's limit.
    if accepts(messages.write, message):
        reads_back(message, messages.write, lambda it: messages.read(Frame.parse(it)))


def dmr_stream(data):
    accepts(Frame.parse, data)
    messages.bit_errors_in(data)
    same_in_pieces(lambda: Deframer().feed, data)
    deframer = Deframer()
    deframer.feed(data)
    deframer.fell_silent()
    assert not deframer.waiting


def read_pei(data):
    reader = Reader()
    return reader.feed(data) + reader.flush()


def write_pei(item):
    return commands.write(item.command) if isinstance(item, Commanded) else reports.write(item)


def pei_stream(data):
    same_in_pieces(lambda: Reader().feed, data)
    for item in read_pei(data)[:8]:
        # What is read leniently may be refused by the writer, but never written as something else.
        if not isinstance(item, Exception) and accepts(write_pei, item):
            reads_back([item], lambda it: write_pei(*it), read_pei)
    json.dumps(pei_explain.explain(data), ensure_ascii=False).encode()


def pei_text(data):
    for alphabet in Alphabet:
        if accepts(alphabet.read, data):
            text = alphabet.read(data)
            parts = [alphabet.write(part)[1] for part in alphabet.parts(text) if part]
            assert "".join(map(alphabet.read, parts)) == text


DMR = [
    *(messages.write(messages.Request(*row[-2:])) for row in dmr.REQUESTS),
    *(messages.write(messages.Answer(row[-2], values=row[-1])) for row in dmr.ANSWERED),
    *(messages.write(messages.Report(*row[-2:])) for row in dmr.REPORTED),
]
PEI = [*map(commands.write, pei.COMMANDS.values()), *map(reports.write, pei.REPORTS.values())]

PARSERS = {
    "dmr_message": Parser(dmr_message, [it[1:4] + it[8:-1] for it in DMR]),
    "dmr_stream": Parser(
        lambda data: dmr_stream(data[:MAX_BYTES]),
        [b"".join(DMR[:4]), "误码数: 3 误码率: 0.25%".encode()],
    ),
    "pei_stream": Parser(lambda data: pei_stream(data[:MAX_BYTES]), PEI),
    "pei_text": Parser(pei_text, [alphabet.write("你好")[1] for alphabet in Alphabet]),
}
