"""Text among softphones, terminals and radios."""

import asyncio
import gzip
import zlib

import pytest

from soft_terminal import Cause, Refused
from tests.support.phone import Softphone
from tests.support.ue import outcome, ptt
from tests.support.world import ANN, BO, CY, FUSED, RADIO, World

TEXT = "火已扑灭 <ok>"
PLAIN, CPIM, DEFLATED = "Content-Type: text/plain", "Content-Type: Message/CPIM", "e: deflate"
WRAPPED = (
    "From: <sip:a@b>\r\nNS: imdn <urn:ietf:params:imdn>\r\n\r\n"
    f"Content-Type: text/plain; charset=UTF-8\r\nContent-Length: 17\r\n\r\n{TEXT}"
).encode()
RECEIPT = b"From: <sip:a@b>\r\n\r\nContent-Type: message/imdn+xml\r\n\r\n<imdn/>"


@pytest.mark.parametrize(
    ("body", "lines"),
    [
        (TEXT.encode(), [PLAIN]),
        (TEXT.encode("gbk"), [PLAIN]),
        (TEXT.encode("gbk"), [PLAIN + '; charset="GB2312"']),
        (TEXT.encode("utf-16"), [PLAIN + ";charset=utf-16"]),
        (WRAPPED, [CPIM]),
        (zlib.compress(WRAPPED), [CPIM, DEFLATED]),
        (gzip.compress(TEXT.encode()), [PLAIN, "Content-Encoding: gzip"]),
    ],
    ids=["utf-8", "bare gbk", "gb2312", "utf-16", "cpim", "deflated cpim", "gzip"],
)
async def test_a_phones_text_reaches_a_terminal_a_radio_and_a_phone(body, lines):
    async with World() as world:
        phone, other = [await Softphone.registered(world, number) for number in (ANN, CY)]
        (bo,) = await world.registered(BO)
        for number in (BO, RADIO, CY):
            assert (await phone.text(number, body, *lines)).status == 200
        (message,) = bo.received("MESSAGE")
        assert (message.body, ptt(message)["service"]) == (TEXT.encode("utf-16-be"), "pttMessage")
        assert (await world.radio().message()).text == TEXT
        (message,) = other.received("MESSAGE")
        assert (message.body, message.get("Ptt-Extension")) == (TEXT.encode(), None)


async def test_a_phone_reads_text_and_statuses_in_utf_8_and_sees_who_wrote_to_a_group():
    async with World(center={"messages": {"statuses": {2: "请求支援"}}}) as world:
        phone, bo = await Softphone.registered(world, ANN), await world.terminal(BO)
        await world.radio().send_text(ANN, TEXT)
        await bo.send_status(ANN, 2)
        await bo.send_text(FUSED, TEXT)
        await asyncio.sleep(0.1)
        messages = phone.received("MESSAGE")
        assert [(each.sender.uri.user, each.body.decode()) for each in messages] == [
            *((RADIO, TEXT), (BO, "[2] 请求支援"), (FUSED, f"李四: {TEXT}"))
        ]
        assert {each.get("Content-Type") for each in messages} == {"text/plain;charset=UTF-8"}
        with pytest.raises(Refused) as refused:
            await bo.send_encrypted(ANN, b"\x01\x02")
        assert refused.value.cause is Cause.UNSUPPORTED_MEDIA


@pytest.mark.parametrize(
    ("body", "lines"),
    [
        (b"<isComposing/>", ["Content-Type: application/im-iscomposing+xml"]),
        (zlib.compress(b"<imdn/>"), ["Content-Type: message/imdn+xml", DEFLATED]),
        (RECEIPT, [CPIM]),
    ],
)
async def test_typing_and_delivery_notices_are_accepted_and_go_nowhere(body, lines):
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        assert (await phone.text(RADIO, body, *lines)).status == 200
        assert not world.radio()._unread


@pytest.mark.parametrize(
    ("body", "lines", "expected"),
    [
        (("长" * 24).encode(), [PLAIN], (413, 0x12)),
        (b"\x89PNG", ["Content-Type: image/png"], (415, 0x44)),
        (b"x", [PLAIN, "Content-Encoding: br"], (415, 0x44)),
        (b"not deflated", [PLAIN, DEFLATED], (400, 0x13)),
        (zlib.compress(TEXT.encode())[:-5], [PLAIN, DEFLATED], (400, 0x13)),
        (zlib.compress(b"a" * 1_000_000), [PLAIN, DEFLATED], (413, 0x12)),
        (b"From: <sip:a@b>", [CPIM], (400, 0x13)),
        (b"", [PLAIN], (400, 0x14)),
    ],
    ids=["too long", "image", "brotli", "garbage", "cut", "bomb", "no content", "empty"],
)
async def test_what_is_not_text_or_is_too_long_is_refused(body, lines, expected):
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        assert outcome(await phone.text(RADIO, body, *lines)) == expected
        assert not world.radio()._unread
