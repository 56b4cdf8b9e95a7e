"""The trace of a call or a number, as JSON and as Wireshark reads it."""

import asyncio
import base64
import re
import subprocess
from functools import lru_cache

from epdt.wire import tbcp
from tests.support.operators import operator
from tests.support.phone import Softphone
from tests.support.programs import program
from tests.support.stream import connected
from tests.support.ue import ptt, settle
from tests.support.world import ANN, BO, CY, FUSED, LOCAL, RADIO, SECURE, World

PRIVATE = "pttCall;CallType=1;duplex=0"
NOTE = 0x400000  # Wireshark's severity below a warning
SDES_KEY = "K" * 40


api_of = lru_cache(2)(World.api)  # one takes long to make


async def trace(world, node="center", **query):
    reply = await api_of(world, node).get("/trace", params=query)
    assert reply.status_code == 200, reply.text
    return reply.content if "format" in query else reply.json()


def with_party(found, name):
    """That party's messages, each with an arrow to or from the node."""
    return [
        ("> " if message["from"]["name"] == name else "< ") + message["summary"]
        for message in found["messages"]
        if name in (message["from"]["name"], message["to"]["name"])
    ]


def parties(found):
    return {message[end]["name"] for message in found["messages"] for end in ("from", "to")} - {
        None
    }


async def fused_call(world):
    ann, bo = await world.registered(ANN, BO)
    call = ptt(await ann.dial(FUSED))["OnlineCallID"]
    await bo.floor(tbcp.Request())
    await ann.floor(tbcp.Release())
    await ann.bye("pttRelease")
    return ann, call


async def test_a_call_is_followed_through_every_dialog_and_its_floor():
    async with World() as world:
        ann, call = await fused_call(world)
        await ann.dial(LOCAL)
        await ann.bye("pttRelease")
        found = await trace(world, call=call)
        assert with_party(found, ANN) == [
            *("> INVITE pttCall", "< 100 Trying (INVITE)", "< 200 OK (INVITE) pttAccept"),
            *("< Granted", "> ACK", "> Release", "< Idle", "> BYE pttRelease", "< 200 OK (BYE)"),
        ]
        assert {f"< Taken {ANN}", "> Request", "< Deny taken"} < set(with_party(found, BO))
        assert with_party(found, "switch")[0].startswith(f"< INVITE request {ANN}")
        assert f"< INFO release {ANN}" in with_party(found, "switch")
        assert found["total"] == len(found["messages"])
        assert found["oldest"] <= found["messages"][0]["time"]
        assert parties(await trace(world, "switch", call=call)) == {"center", "site"}


async def test_a_users_trace_has_its_own_legs_and_the_trunks_but_no_other_members():
    async with World() as world:
        await fused_call(world)
        for number in (ANN, BO):
            found = await trace(world, number=number)
            assert parties(found) == {number, "switch"}
            assert with_party(found, number)[0] == "> REGISTER pttRegister"
            assert with_party(found, "switch")[:2] == [
                "< REGISTER pttRegister",
                "> 200 OK (REGISTER)",
            ]
            assert "< BYE pttRelease" in with_party(found, "switch")
        assert parties(await trace(world, number=FUSED)) == {ANN, BO, "switch"}
        assert (await trace(world, number=CY))["messages"] == []


async def test_a_caller_that_joins_a_call_known_only_to_the_switch_is_found_by_its_id():
    async with World() as world:
        await world.radio().call(FUSED)
        await settle()
        [ann] = await world.registered(ANN)
        call = ptt(await ann.dial(FUSED))["OnlineCallID"]
        assert "> INVITE pttCall" in with_party(await trace(world, call=call), ANN)


async def test_a_refused_call_is_found_though_its_caller_never_saw_an_id():
    async with World() as world:
        [ann] = await world.registered(ANN)
        await world.radio().call(FUSED, broadcast=True)
        await settle()
        await ann.bye("pttExit")
        assert (await ann.dial(RADIO, terms=PRIVATE)).status == 486
        call = ptt([m for m in world.trunk() if m.get("Ptt-Floor") and m.body][-1])["OnlineCallID"]
        said = with_party(await trace(world, call=call), ANN)
        assert said[-2:] == ["< 486 Busy Here (INVITE) 0x27 user busy", "> ACK"]
        assert (await ann.dial("36179998")).status == 404
        assert with_party(await trace(world, number="36179998"), ANN)[-2].startswith("< 404")


async def test_a_softphones_session_is_part_of_the_calls_that_it_carries():
    async with World() as world:
        caller, callee = [await Softphone.registered(world, number) for number in (ANN, BO)]
        await caller.call(BO)
        await caller.bye()
        callee.dialog = caller.dialog = None
        found = await trace(world, call=world.logged("call ended")[-1]["call"])
        assert (with_party(found, ANN)[0], with_party(found, BO)[0]) == ("> INVITE", "< INVITE")


async def test_a_retransmission_is_marked():
    async with World() as world:
        [ann] = await world.registered(ANN)
        message = ann.compose("MESSAGE", CY, "Content-Type: text/plain", body="你好")
        await ann.ask(message)
        await ann.ask(message)
        messages = (await trace(world, number=CY))["messages"]
        sent = [each for each in messages if each["from"]["name"] == ANN]
        assert [each["repeat"] for each in sent] == [False, True]
        assert sent[0]["text"].endswith("\n\n你好")


async def test_what_could_not_be_read_is_shown_with_its_fault():
    async with World() as world:
        [ann] = await world.registered(ANN)
        await ann.dial(LOCAL)
        ann.send(ann.compose("INVITE", LOCAL, "no colon here"))
        ann.send(b"\xff\x1b[2J<b>")
        ann.floor_port.send(tbcp.Revoke(1).encode(1)[:-4], ann.remote_floor)
        await settle()
        messages = (await trace(world, number=ANN))["messages"]
        header, junk, floor = (each for each in messages if each["fault"])
        assert "'no colon here' is not a header" in header["fault"]
        assert messages[messages.index(header) + 1]["summary"].startswith("400 Bad Request")
        assert (junk["from"]["name"], junk["text"]) == (ANN, "\\xff\\x1b[2J<b>")
        assert (floor["protocol"], floor["from"]["name"]) == ("TBCP", ANN)


async def test_neither_heartbeats_nor_junk_push_a_call_out():
    async with World(center={"trace": {"megabytes": 1}}) as world:
        ann, call = await fused_call(world)
        before = await trace(world, call=call)
        for _ in range(40):
            ann.send(ann.compose("OPTIONS", None, "Ptt-Extension: pttHeartBeat", body="x" * 30_000))
            for _ in range(10):
                ann.send(b"junk " * 1000)
            await settle()
        await ann.heartbeat()
        assert await trace(world, call=call) == before
        beat = "> OPTIONS pttHeartBeat"
        assert beat not in with_party(await trace(world, number=ANN), ANN)
        assert beat in with_party(await trace(world, number=ANN, heartbeats=True), ANN)


async def test_a_limit_keeps_the_start_of_a_call_and_the_end_of_a_number():
    async with World() as world:
        _, call = await fused_call(world)
        for query, part in (({"call": call}, slice(3)), ({"number": ANN}, slice(-3, None))):
            whole, cut = await trace(world, **query), await trace(world, **query, limit=3)
            assert cut["total"] == whole["total"] > 3
            assert cut["messages"] == whole["messages"][part]
        assert (await trace(world, call=call, until="2020-01-01T00:00:00Z"))["total"] == 0
        assert (await trace(world, call=call, since="2999-01-01T00:00:00Z"))["total"] == 0


async def test_a_bad_question_is_told_why():
    async with World(switch={"trace": {"megabytes": 0}}) as world:
        for node, query, status, why in (
            ("center", {}, 422, "either call or number"),
            ("center", {"call": 1, "number": ANN}, 422, "either call or number"),
            ("center", {"number": "12"}, 422, "8 digits"),
            ("switch", {"call": 1}, 409, "trace.megabytes"),
        ):
            reply = await api_of(world, node).get("/trace", params=query)
            assert (reply.status_code, why in reply.text) == (status, True)


def tshark(file, *options):
    command = [program("tshark"), "-n", "-r", file, *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


async def everything_with_a_secret(world):
    await fused_call(world)
    secure = await world.terminal(SECURE)
    await secure.send_text(ANN, "你好")
    async with world.api() as api:
        assert (await api.post(f"/subscribers/{SECURE}/stun")).status_code == 200
    phone = await connected(world, CY, world.center.https().certificate.file, codec="8")
    assert (await phone.register(params=None)).status == 200
    keyed = f"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{SDES_KEY}\r\n"
    sdp = phone.sdp().replace("RTP/AVP", "RTP/SAVP").partition("m= ")[0] + keyed
    assert (await phone.dial(LOCAL, terms=None, sdp=sdp)).status == 200
    await phone.bye()
    phone.send(phone.compose("REGISTER", None, f'Authorization Digest response="{"ab" * 16}"'))
    await asyncio.sleep(1)


async def test_wireshark_reads_every_frame_and_no_secret_gets_out(tmp_path):
    center = {"data_dir": tmp_path, "trunk": {"compress": False}}  # the switch compresses
    async with World(tmp_path, center=center) as world:
        await everything_with_a_secret(world)
        asked = [(n, user) for n in ("center", "switch") for user in (ANN, BO, CY, SECURE)]
        files = [await trace(world, n, number=user, format="pcap") for n, user in asked]
        replies = [await trace(world, n, number=user) for n, user in asked]
    messages = [message for reply in replies for message in reply["messages"]]
    (file := tmp_path / "all.pcap").write_bytes(files[0] + b"".join(f[24:] for f in files[1:]))

    wire = b"\n".join(datagram[3] for datagram in world.wire.sent)
    shown = b"\n".join([*files, *(each["text"].encode() for each in messages)])
    shown += b"\n".join(base64.b64decode(each["data"]) for each in messages)
    for pattern in (
        *(rb'response=" ?(\w+)', rb"TSAuthCode=(\w+)", rb"MSAuthCode=(\w+)", rb"TSConfCode=(\w+)"),
        *(rb"token=(\w+)", rb"Tokens=\w+-(\w+)", rb"\+i\d+ (\w+)", rb"\.\d+\.(\w{16})\r"),
    ):
        secrets = re.findall(pattern, wire)
        assert secrets, pattern
        assert not [secret for secret in secrets if secret in shown], pattern
    assert set(re.findall(rb"inline:(\S+)", shown)) == {b"*" * 40, b"A" * 40}
    assert b"abab" not in shown

    fields = ("frame.protocols", "rtcp.app.name", "_ws.malformed", "_ws.expert.severity")
    options = [word for field in (*fields, "_ws.expert.message") for word in ("-e", field)]
    frames = [line.split("\t") for line in tshark(file, "-T", "fields", *options).splitlines()]
    assert not {f[4] for f in frames if f[2] or max(map(int, f"0{f[3]}".split(","))) > NOTE}
    assert [(protocols.split(":")[1], name) for protocols, name, *_ in frames] == [
        ("data-text-lines", "")
        if each["fault"]
        else ("rtcp", "PoC1")
        if each["protocol"] == "TBCP"
        else ("sip", "")
        for each in messages
    ]
    assert {each["transport"] for each in messages} == {"UDP", "TLS"}


async def test_only_an_administrator_may_read_the_trace(tmp_path):
    async with World(tmp_path) as world:
        duty = await operator(world, "duty", "dispatcher", groups=[FUSED])
        assert (await duty.get("/trace", params={"number": FUSED})).status_code == 403
