"""Short and status messages (7.2, 7.3, 9.1.8, 9.2.3 f and g)."""

import asyncio
import codecs
from functools import partial

import pytest

from epdt.node import messages
from epdt.store.directory import Permission, State
from epdt.wire import psip
from epdt.wire.numbers import Number
from soft_terminal import Cause, Refused
from tests.support.ue import Ue, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    OUTSIDER,
    QUIET,
    RADIO,
    RADIO_2,
    SITE,
    SWITCH,
    World,
)

UNICODE = "text/plain;charset=UNICODE-16"
STATUS = "application/status"
HELLO = "你好 hello".encode("utf-16-be")
LITTLE_ENDIAN = {"messages": {"byte_order": "little"}}


def composed(ue, to, body=HELLO, content_type=UNICODE, e2ee=0, extension=None):
    if extension is None:
        extension = f"pttMessage;MessageType={int(to in (FUSED, LOCAL))};e2ee={e2ee}"
    lines = (extension and f"Ptt-Extension: {extension}", f"Content-Type: {content_type}")
    head = ue.compose("MESSAGE", to, *lines).replace("Length: 0", f"Length: {len(body)}")
    return head.encode() + body


async def write(ue, *message, **options):
    """The final response, however long the recipient takes."""
    seen = len(ue.messages)
    ue.send(composed(ue, *message, **options))
    async with asyncio.timeout(20):
        while True:
            await settle()
            for each in ue.messages[seen:]:
                if hasattr(each, "status"):
                    return each


def answers_with(ue, status, extension="pttMessage;"):
    ue.reply = lambda request, _: Ue.reply(ue, request, status, f"Ptt-Extension: {extension}")


def says_nothing(ue):
    ue.reply = lambda *_: None


def bodies(ue):
    return [message.body for message in ue.received("MESSAGE")]


def crossing(world, peer=CENTER):
    return [message for message in world.trunk(peer=peer) if message.cseq.method == "MESSAGE"]


def address(number):
    return psip.address(Number(number))


def unread(station):
    return [(each.sender, each.group, each.text or each.status) for each in station._unread]


async def refusal_of(sending):
    with pytest.raises(Refused) as refused:
        await sending
    return refused.value.status, refused.value.cause


async def test_a_single_message_follows_figure_27():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        says_nothing(bo)
        sending = asyncio.create_task(write(ann, BO))
        await asyncio.sleep(2)
        assert not sending.done()
        (message,) = bo.received("MESSAGE")
        assert f"<{message.target}>" == bo.contact
        assert (message.sender.uri.user, message.to.uri.user) == (ANN, BO)
        assert message.contact.uri.user == ANN
        assert ptt(message) == {"service": "pttMessage", "MessageType": "0", "e2ee": "0"}
        assert (message.get("Content-Type"), message.body) == (UNICODE, HELLO)
        Ue.reply(bo, message, 200, "Ptt-Extension: pttMessage;")
        response = await sending
        assert (response.status, ptt(response)) == (200, {"service": "pttMessage"})
        assert not crossing(world)


@pytest.mark.parametrize(
    ("message", "options", "expected"),
    [
        (["36170299"], {}, (404, Cause.NO_SUCH_CALLEE)),
        (["nobody"], {}, (404, Cause.NO_SUCH_CALLEE)),
        ([CY], {}, (480, Cause.CALLEE_POWERED_OFF)),
        ([BO, b""], {}, (400, Cause.ELEMENT_MISSING)),
        ([BO, b"x", "image/png"], {}, (415, Cause.UNSUPPORTED_MEDIA)),
        ([BO, b"x", "text/plain;charset=EBCDIC"], {}, (415, Cause.UNSUPPORTED_MEDIA)),
        ([BO, b"128", STATUS], {}, (400, Cause.INVALID_MANDATORY_ELEMENT)),
        ([BO], {"e2ee": 2}, (400, Cause.INVALID_MANDATORY_ELEMENT)),
        ([BO], {"extension": "pttMessage;MessageType=1"}, (400, Cause.CONDITIONAL_ELEMENT_ERROR)),
        ([BO], {"extension": "pttTelepathy"}, (501, Cause.SERVICE_NOT_SUPPORTED)),
        ([BO], {"extension": ""}, (501, Cause.SERVICE_NOT_SUPPORTED)),
    ],
)
async def test_the_center_refuses_as_in_figure_28(message, options, expected):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        response = await write(ann, *message, **options)
        assert (outcome(response), ptt(response)["service"]) == (expected, "pttMessage")
        assert response.get("Warning")
        assert not bodies(bo)


@pytest.mark.parametrize(
    ("status", "extension", "expected"),
    [
        (486, "pttMessage;", (486, Cause.USER_BUSY)),
        (500, "pttMessage;Cause=0x05", (500, Cause.NO_RESOURCES)),
        (603, "pttMessage;Cause=junk", (603, Cause.RELEASED_BY_USER)),
        (401, "pttMessage;Cause=6", (480, Cause.AUTHENTICATION_REFUSED)),
        (410, "pttMessage;Cause=34", (410, Cause.CALLEE_POWERED_OFF)),
    ],
)
async def test_the_recipient_refuses_as_in_figure_28(status, extension, expected):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        answers_with(bo, status, extension)
        response = await write(ann, BO)
        assert (outcome(response), ptt(response)["service"]) == (expected, "pttMessage")
        assert await refusal_of(world.radio().send_text(BO, "hi")) == expected
        assert outcome(crossing(world)[-1]) == outcome(crossing(world, SITE)[-1]) == expected


async def test_a_silent_recipient_is_reported_on_either_side_of_the_trunk():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        says_nothing(bo)
        silence = (408, Cause.CALLEE_NOT_ANSWERING)
        assert outcome(await write(ann, BO)) == silence
        assert await refusal_of(world.radio().send_text(BO, "hi")) == silence
        assert len(bodies(bo)) == 2


async def test_a_stranger_cannot_write_in_a_users_name():
    async with World() as world:
        _, bo = await world.registered(ANN, BO)
        assert (await write(world.ue(ANN), BO)).status == 401
        assert not bodies(bo)


@pytest.mark.parametrize("group", [LOCAL, FUSED])
async def test_a_group_message_follows_figure_29(group):
    async with World() as world:
        ann, bo, cy, *others = await world.registered(ANN, BO, CY, QUIET, OUTSIDER)
        response = await write(ann, group)
        assert (response.status, ptt(response)) == (200, {"service": "pttMessage"})
        expected = {"service": "pttMessage", "MessageType": "1", "e2ee": "0", "CallerMDN": ANN}
        for member in (bo, cy):
            (message,) = member.received("MESSAGE")
            assert (message.sender.uri.user, message.to.uri.user) == (group, member.number)
            assert (ptt(message), message.body) == (expected, HELLO)
        assert not any(map(bodies, (ann, *others)))
        for peer in (CENTER, SITE):  # one request and its answer, however many members
            assert len(crossing(world, peer)) == (2 if group == FUSED else 0)
        for radio in world.site.radios.values():
            assert unread(radio) == [(ANN, FUSED, "你好 hello")] * (group == FUSED)


async def test_a_group_message_fails_as_in_figure_30():
    async with World() as world:
        ann, bo, cy, outsider = await world.registered(ANN, BO, CY, OUTSIDER)
        unknown = await write(ann, "36170998", extension="pttMessage;MessageType=1")
        assert outcome(unknown) == (404, Cause.NO_SUCH_GROUP)
        assert outcome(await write(outsider, LOCAL)) == (403, Cause.CALLER_NOT_PERMITTED)
        assert not bodies(cy)
        answers_with(bo, 486)
        assert (await write(ann, LOCAL)).status == 200
        assert bodies(bo) == bodies(cy) == [HELLO]
        assert world.metric("center", "epdt_dropped_total", reason="undelivered_group_message") == 1


@pytest.mark.parametrize(
    ("body", "code"), [(b"0", 0), (b"127", 127), (b"7\r\n", 7), (b"\x7f", 127)]
)
async def test_a_status_message_goes_as_a_short_one_does(body, code):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        for to in (BO, RADIO, FUSED):
            assert (await write(ann, to, body, STATUS)).status == 200
        got = [(message.get("Content-Type"), message.body) for message in bo.received("MESSAGE")]
        assert got == [(STATUS, body)] * 2
        assert crossing(world)[0].get("Content-Type") == STATUS
        assert unread(world.radio()) == [(ANN, None, code), (ANN, FUSED, code)]
        await world.radio().send_status(ANN, code)
        assert bodies(ann) == [str(code).encode()]


async def test_a_message_crosses_the_trunk_both_ways():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        assert (await write(ann, RADIO)).status == 200
        await world.radio().send_text(ANN, "收到")
        reply = "收到".encode("utf-16-be")
        for peer in (CENTER, SITE):
            out, out_done, back, back_done = crossing(world, peer)
            assert ptt(out) == {
                "service": "pttMessage",
                "MessageType": "0",
                "e2ee": "0",
                "Caller": address(ANN),
                "ByteOrder": "big",
            } | ({"Hops": "1"} if peer == SITE else {})
            assert (out.uri.user, out.body, out_done.status) == (address(RADIO), HELLO, 200)
            assert (back.uri.user, back.body, back_done.status) == (address(ANN), reply, 200)
        assert unread(world.radio()) == [(ANN, None, "你好 hello")]
        (message,) = ann.received("MESSAGE")
        assert (message.sender.uri.user, message.get("Content-Type")) == (RADIO, UNICODE)
        assert message.body == reply


async def test_a_recipient_that_is_off_is_reported_across_the_trunk():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        off = (480, Cause.CALLEE_POWERED_OFF)
        world.site.power(world.radio(RADIO_2), on=False)
        assert outcome(await write(ann, RADIO_2)) == off
        assert await refusal_of(world.radio().send_text(BO, "hi")) == off
        world.site.power(world.radio(RADIO_2), on=True)
        (bo,) = await world.registered(BO)
        await asyncio.sleep(2)
        assert not bodies(bo) + unread(world.radio(RADIO_2))


async def test_with_the_trunk_down_each_side_serves_its_own():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        world.wire.cut(CENTER, SWITCH)
        world.wire.cut(SITE, SWITCH)
        assert outcome(await write(ann, RADIO)) == (504, Cause.NETWORK_FAILURE)
        await asyncio.sleep(10)
        assert outcome(await write(ann, RADIO)) == (503, Cause.NETWORK_FAILURE)
        assert await refusal_of(world.radio().send_text(ANN, "a")) == (503, Cause.NETWORK_FAILURE)
        assert [(await write(ann, to)).status for to in (BO, FUSED)] == [200, 200]
        await world.radio().send_text(RADIO_2, "b")
        await world.radio().send_text(FUSED, "c")
        world.wire.mend()
        await asyncio.sleep(10)
        assert bodies(bo) == [HELLO] * 2
        assert unread(world.radio(RADIO_2)) == [(RADIO, None, "b"), (RADIO, FUSED, "c")]
        for ue in (ann, bo):  # or they would fall silent in the midst of the leak check
            await ue.register(expires=0)


async def test_loss_and_repeats_deliver_each_message_once():
    async with World(seed=3) as world:
        ann, radio = await world.terminal(ANN), world.radio()
        world.wire.loss, world.wire.duplication = 0.1, 0.3
        for code in range(1, 21):
            await ann.send_status(RADIO, code)
            await radio.send_status(ANN, code)
        await asyncio.sleep(15)
        assert unread(radio) == [(ANN, None, code) for code in range(1, 21)]
        assert unread(ann) == [(RADIO, None, code) for code in range(1, 21)]


@pytest.mark.parametrize("to", [RADIO, FUSED])
@pytest.mark.parametrize(
    ("charset", "encoding"),
    [("UNICODE-16", "utf-16-be"), ("UNICODE-16", "utf-16"), ("UTF-8", "utf-8"), ("GBK", "gbk")],
)
async def test_46_bytes_of_utf_16_cross_systems_and_no_more(to, charset, encoding):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        kind = f"text/plain; charset={charset}"
        for letter in "a警":
            too_long = await write(ann, to, (letter * 24).encode(encoding), kind)
            assert outcome(too_long) == (413, Cause.SEMANTIC_ERROR)
            assert "has 48 bytes" in too_long.get("Warning")
            assert (await write(ann, to, (letter * 23).encode(encoding), kind)).status == 200
        assert [text for *_, text in unread(world.radio())] == ["a" * 23, "警" * 23]
        assert len(bodies(bo)) == (2 if to == FUSED else 0)


async def test_a_radio_sends_46_bytes_at_most():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        too_long = await refusal_of(world.radio().send_text(ANN, "x" * 24))
        assert too_long == (413, Cause.SEMANTIC_ERROR)
        await world.radio().send_text(ANN, "x" * 23)
        assert list(map(len, bodies(ann))) == [46]


@pytest.mark.parametrize("to", [BO, LOCAL])
async def test_800_bytes_go_inside_etoc_and_no_more(to):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        assert outcome(await write(ann, to, bytes(801))) == (413, Cause.SEMANTIC_ERROR)
        assert (await write(ann, to, bytes(800))).status == 200
        assert bodies(bo) == [bytes(800)]
        assert max(len(each.data) for each in world.wire.sent if each.to[0] == bo.host) < 1300


@pytest.mark.parametrize("center", [{}, LITTLE_ENDIAN], ids=["big", "little"])
async def test_bytes_are_unchanged_between_terminals(center):
    sent = [
        (b"Hello", UNICODE),  # as the standard prints it
        (codecs.BOM_UTF16_LE + b"h\0i\0", UNICODE),
        (b"\r\n\r\n\xd8\x00\0 \r\n", UNICODE),
        (b"\xff not UTF-8", "text/plain"),
        ("警".encode("gbk"), 'Text/Plain; charset="gb2312"'),
    ]
    async with World(center=center) as world:
        ann, bo = await world.registered(ANN, BO)
        for body, kind in sent:
            assert (await write(ann, BO, body, kind)).status == 200
        assert [(each.body, each.get("Content-Type")) for each in bo.received("MESSAGE")] == sent


async def test_the_byte_order_setting_yields_to_a_mark():
    async with World(center=LITTLE_ENDIAN) as world:
        (ann,) = await world.registered(ANN)
        await write(ann, RADIO, "小".encode("utf-16-le"))
        await write(ann, RADIO, codecs.BOM_UTF16_BE + "大".encode("utf-16-be"))
        assert [text for *_, text in unread(world.radio())] == ["小", "大"]
        assert ptt(crossing(world)[0])["ByteOrder"] == "little"
        await world.radio().send_text(ANN, "回")
        assert bodies(ann) == ["回".encode("utf-16-le")]


async def test_a_radio_is_not_given_text_that_does_not_decode():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        for to in (RADIO, FUSED):
            assert outcome(await write(ann, to, b"Hello")) == (400, Cause.SEMANTIC_ERROR)
        assert not unread(world.radio())


async def test_encrypted_text_passes_untouched():
    secret = b"\xd8\x00\r\n\r\n" + bytes(range(39))
    async with World(center=LITTLE_ENDIAN) as world:
        ann, bo = await world.registered(ANN, BO)
        assert (await write(ann, FUSED, secret, e2ee=1)).status == 200
        message = await world.radio().message()
        assert (message.data, message.e2ee, message.text) == (secret, True, None)
        await world.radio().send_encrypted(BO, secret)
        got = [(ptt(each)["e2ee"], each.body) for each in bo.received("MESSAGE")]
        assert got == [("1", secret)] * 2
        assert (await write(ann, RADIO, bytes(47), e2ee=1)).status == 413


async def test_writing_needs_the_permission_and_reading_does_not():
    async with World() as world:
        for number in (ANN, RADIO):
            world.change(number, denied=frozenset([Permission.MESSAGE]))
        await settle()
        ann, bo = await world.registered(ANN, BO)
        barred = (403, Cause.SERVICE_NOT_SUBSCRIBED)
        for to in (BO, FUSED):
            assert outcome(await write(ann, to)) == barred
            assert await refusal_of(world.radio().send_text(to, "hi")) == barred
        assert (await write(bo, ANN)).status == 200
        assert (bodies(ann), bodies(bo)) == ([HELLO], [])


async def test_a_stunned_user_neither_writes_nor_reads():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        for number in (ANN, RADIO):
            world.change(number, state=State.STUNNED)
        barred = (403, Cause.USER_BARRED)
        for sender, to in ((ann, BO), (ann, FUSED), (bo, ANN), (bo, RADIO)):
            assert outcome(await write(sender, to)) == barred
        assert await refusal_of(world.radio().send_text(BO, "hi")) == barred
        assert (await write(bo, FUSED)).status == 200
        assert not bodies(ann) + bodies(bo) + unread(world.radio())
        assert len(unread(world.radio(RADIO_2))) == 1


async def test_a_flood_is_refused_and_holds_nobody_else_up():
    async with World() as world:
        ann, bo, cy = await world.registered(ANN, BO, CY)
        for _ in range(110):
            ann.send(composed(ann, BO))
        await settle()
        refused = [each for each in ann.messages if each.status == 503]
        assert (len(bodies(bo)), len(refused)) == (100, 10)
        assert (outcome(refused[0])[1], refused[0].get("Retry-After")) == (Cause.CONGESTION, "1")
        assert (await write(cy, BO)).status == 200
        await asyncio.sleep(1)
        assert (await write(ann, BO)).status == 200


async def test_group_messages_are_refused_while_too_many_copies_wait(monkeypatch):
    monkeypatch.setattr(messages, "MAX_WAITING", 1)
    async with World() as world:
        ann, bo, _ = await world.registered(ANN, BO, CY)
        for _ in range(2):
            ann.send(composed(ann, LOCAL))
        await settle()
        assert [each.status for each in ann.messages[-2:]] == [200, 503]
        assert bodies(bo) == [HELLO]


async def test_terminals_and_radios_write_to_each_other():
    async with World() as world:
        ann, bo, radio = await world.terminal(ANN), await world.terminal(BO), world.radio()
        await ann.send_text(BO, "one")
        await ann.send_text(RADIO, "二")
        await radio.send_status(BO, 3)
        await radio.send_text(FUSED, "four")
        await settle()
        await bo.send_status(LOCAL, 5)
        await settle()
        assert unread(ann) == [(RADIO, FUSED, "four"), (BO, LOCAL, 5)]
        assert unread(bo) == [(ANN, None, "one"), (RADIO, None, 3), (RADIO, FUSED, "four")]
        assert unread(radio) == [(ANN, None, "二")]
        assert unread(world.radio(RADIO_2)) == [(RADIO, FUSED, "four")]
        assert await refusal_of(ann.send_text(CY, "hi")) == (480, Cause.CALLEE_POWERED_OFF)
        assert await refusal_of(ann.send_text("36170998", "hi")) == (404, Cause.NO_SUCH_GROUP)


async def test_a_dispatcher_writes_through_the_api(tmp_path):
    async with World(tmp_path) as world, world.api() as api, world.api("site") as site:
        ann, bo = await world.registered(ANN, BO)
        post = partial(api.post, "/messages")
        assert (await post(json={"to": ANN, "text": "长" * 400})).status_code == 204
        assert ptt(crossing(world)[0])["Caller"] == address(DISPATCHER)
        assert ann.received("MESSAGE")[0].sender.uri.user == DISPATCHER
        for group in (LOCAL, FUSED):
            assert (await post(json={"to": group, "status": 9})).status_code == 204
        await settle()
        assert [ptt(each)["CallerMDN"] for each in bo.received("MESSAGE")] == [DISPATCHER] * 2
        assert unread(world.radio()) == [(DISPATCHER, FUSED, 9)]
        answers_with(bo, 486)
        for to, text, expected in (
            (BO, "x", (409, 486, Cause.USER_BUSY)),
            (CY, "x", (409, 480, Cause.CALLEE_POWERED_OFF)),
            (RADIO, "x" * 24, (413, 413, Cause.SEMANTIC_ERROR)),
        ):
            refused = await post(json={"to": to, "text": text})
            assert (refused.status_code, refused.json()["sip"], refused.json()["cause"]) == expected
        sent = await site.post(f"/radios/{RADIO}/messages", json={"to": ANN, "status": 0})
        assert (sent.status_code, bodies(ann)[-1]) == (204, b"0")


async def test_the_api_refuses_what_is_no_message(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        for fields in (
            '"to": "12", "text": "x"',
            f'"to": {ANN}',
            f'"to": {ANN}, "text": ""',
            f'"to": {ANN}, "text": "\\ud800"',
            f'"to": {ANN}, "status": 128',
            f'"to": {ANN}, "status": true',
            f'"to": {ANN}, "text": "x", "status": 1',
        ):
            headers = {"Content-Type": "application/json"}
            response = await api.post("/messages", content=f"{{{fields}}}", headers=headers)
            assert response.status_code == 422, fields
        assert not bodies(ann)


async def test_each_message_is_recorded_once_with_its_result(tmp_path):
    async with World(tmp_path) as world, world.api() as api, world.events() as events:
        ann, _ = await world.registered(ANN, BO)
        await write(ann, RADIO)
        await write(ann, CY, b"5", STATUS)
        await write(ann, BO, b"secret", e2ee=1)
        await write(ann, FUSED, "长".encode("utf-16-be") * 24)
        await asyncio.sleep(1.5)
        await world.radio().send_text(FUSED, "all")
        await asyncio.sleep(1.5)
        expected = [
            (ANN, RADIO, "你好 hello", None, False, 200, 0),
            (ANN, CY, None, 5, False, 480, Cause.CALLEE_POWERED_OFF),
            (ANN, BO, None, None, True, 200, 0),
            (ANN, FUSED, "长" * 24, None, False, 413, Cause.SEMANTIC_ERROR),
            (RADIO, FUSED, "all", None, False, 200, 0),
        ]
        records = (await api.get("/records", params={"kind": "message"})).json()
        fields = ("source", "target", "text", "status", "e2ee", "result", "cause")
        for found in (reversed(records), (each for each in events if each["event"] == "message")):
            assert [tuple(each[field] for field in fields) for each in found] == expected
        assert "hello" not in str(world.logs.entries)
