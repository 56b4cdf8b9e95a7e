"""Plain softphones register and stay reachable."""

import asyncio
import re
import struct
from dataclasses import replace
from ipaddress import IPv4Address

import pytest

from epdt.wire.digest import Challenge
from tests.support.network import Nat
from tests.support.stream import connected
from tests.support.ue import PASSWORD, settle
from tests.support.world import ANN, BO, CENTER, FUSED, SECURE, SIP, World

PHONE = {"params": None}
WRONG = "advertise is probably wrong"


def offers(response):
    return [Challenge.parse(line) for line in response.lines("WWW-Authenticate")]


async def register_with(ue, challenge, password=PASSWORD):
    answer = challenge.answer(ue.number, password, "REGISTER", "sip:h", "c")
    return await ue.register_once(f"Authorization: {answer}", **PHONE)


async def phone_in_a_call(world):
    ann = await connected(world, ANN)
    await ann.register(**PHONE)
    await world.registered(BO)
    accepted = await ann.dial(FUSED)
    assert accepted.get("Contact") == f"<sip:{FUSED}@{CENTER}:5060;transport=tcp>"
    return ann


@pytest.mark.parametrize("secure", [False, True])
async def test_a_registration_lasts_as_long_as_its_connection(tmp_path, secure):
    async with World(center={"data_dir": tmp_path}) as world:
        certificate = world.center.https().certificate.file if secure else None
        ann = await connected(world, ANN, certificate)
        assert (await ann.register(**PHONE)).status == 200
        await asyncio.sleep(600)
        assert (ANN in world.switch.registered, ann.port.closed) == (True, False)
        ann.port.close()
        await asyncio.sleep(1)
        assert ANN not in world.switch.registered
        assert world.logged("deregistered", number=ANN, why="its connection has closed")


async def test_a_terminal_on_a_connection_is_invited_down_it_and_goes_with_it():
    async with World() as world:
        ann, (bo,) = await connected(world, ANN), await world.registered(BO)
        await ann.register()
        await bo.dial(FUSED)
        assert [invite.via.transport for invite in ann.received("INVITE")] == ["TCP"]
        ann.port.close()
        await asyncio.sleep(1)
        assert ANN not in world.center.registrations


async def test_sips_is_served_only_over_tls(tmp_path):
    async with World(center={"data_dir": tmp_path}) as world:
        ann = await connected(world, ANN, world.center.https().certificate.file)
        bo = await connected(world, BO)
        for ue, status in ((ann, 200), (bo, 416)):
            await ue.register()
            response = await ue.ask(ue.invite(FUSED).replace("INVITE sip:", "INVITE sips:"))
            assert response.status == status
            assert not response.ok or response.get("Contact") == f"<sips:{FUSED}@{CENTER}:5061>"


async def test_a_phone_that_does_not_trust_the_certificate_is_explained(tmp_path):
    (tmp_path / "other").mkdir()
    async with World(center={"data_dir": tmp_path / "other"}) as world:
        other = world.center.https().certificate.file
    async with World(center={"data_dir": tmp_path}) as world:
        world.center.https()
        assert (await connected(world, ANN, other)).port.closed
        assert "https.crt" in world.logged("connection closed")[0]["advice"]


@pytest.mark.parametrize("by", ["REGISTER", "OPTIONS"])
async def test_a_call_follows_a_phone_to_its_new_connection(by):
    async with World(center={"floor": {"inactive": 60}}, switch={"floor": {"inactive": 60}}) as w:
        ann = await phone_in_a_call(w)
        await ann.connect()
        if by == "REGISTER":
            assert (await ann.register(**PHONE)).status == 200
        else:
            first = await ann.request(by, None, dialog=ann.dialog, cseq=2)
            assert first.status == 401
            await ann.request(by, None, ann.authorization(first, by), dialog=ann.dialog, cseq=3)
        await asyncio.sleep(50)
        assert w.center.exchange.users.call_of(ANN)
        assert w.center.registrations[ANN].flow.remote == ann.port.address
        await asyncio.sleep(30)
        assert len(ann.received("BYE")) == 1


async def test_a_call_ends_if_its_phone_does_not_come_back():
    async with World(center={"floor": {"inactive": 60}}, switch={"floor": {"inactive": 60}}) as w:
        ann = await phone_in_a_call(w)
        await ann.connect()
        assert (await ann.request("OPTIONS", None, dialog=ann.dialog, cseq=2)).status == 401
        await asyncio.sleep(31)
        assert w.center.exchange.users.call_of(ANN)
        await asyncio.sleep(2)
        assert not w.center.exchange.users.call_of(ANN)
        assert ANN not in w.center.registrations
        assert not ann.received("BYE")


async def test_only_a_phone_is_offered_sha_256_and_the_security_center_checks_it():
    async with World() as world:
        ann = world.ue(ANN)
        assert [each.algorithm for each in offers(await ann.register_once())] == ["MD5"]
        old = await ann.register_once("User-Agent: baresip v1.0.0", **PHONE)
        assert [each.algorithm for each in offers(old)] == ["MD5"]
        md5, sha_256 = offers(await ann.register_once(**PHONE))
        assert (md5.algorithm, sha_256.algorithm) == ("MD5", "SHA-256")
        assert (await register_with(ann, sha_256, "wrong")).status == 403
        assert (await register_with(ann, sha_256)).status == 200
        assert world.switch.registered[ANN].authenticated
        again = offers(await register_with(ann, sha_256))
        assert [each.stale for each in again] == [True, True]
        world.kits["switch"].directory.subscribers[ANN] = world.kits[
            "switch"
        ].directory.subscribers[SECURE]
        assert (await register_with(ann, again[1])).status == 403


async def test_a_phone_has_one_binding_however_its_port_changes():
    async with World() as world:
        for _ in range(3):
            ann = world.ue(ANN, "127.0.9.1")
            contact = f'{ann.contact};+sip.instance="<urn:uuid:1>";expires=600'
            response = await ann.register(contact=contact, **PHONE)
            assert response.lines("Contact") == [contact]
        assert world.center.registrations[ANN].flow.remote == ann.port.address


async def test_queries_removals_and_order_follow_rfc_3261():
    async with World() as world:
        ann = world.ue(ANN)
        dialog = ("one", f"<sip:{ANN}@h>;tag=a", f"<sip:{ANN}@h>")
        bound = await ann.register(expires="soon", dialog=dialog, cseq=5, **PHONE)
        assert bound.get("Date").endswith(" GMT")
        assert bound.get("Contact") == f"{ann.contact};expires=3600"
        assert (await ann.register_once(**PHONE)).status == 401
        proof = ann.authorization(ann.messages[-1])
        again = ann.compose(
            "REGISTER", None, f"Contact: {ann.contact}", proof, dialog=dialog, cseq=5
        )
        assert (await ann.ask(again)).status == 500
        for contact in ("", f"<sip:{ANN}@10.0.0.1>"):
            response = await ann.register(contact=contact, expires=0, **PHONE)
            assert response.contact.target == ann.contact[1:-1]
        assert (await ann.register(contact="*", expires=0, **PHONE)).contact is None
        assert ANN not in world.center.registrations


@pytest.mark.parametrize(("keep_alive", "count"), [(20, 5), (0, 0)])
async def test_only_a_phone_behind_nat_has_it_held_open(keep_alive, count):
    async with World(center={"sip": {"keep_alive": keep_alive}}) as world:
        ann = world.ue(ANN, network=Nat(world.wire, "192.168.1.2", "127.0.9.1"))
        bo = world.ue(BO)
        for ue in (ann, bo):
            await ue.register(**PHONE)
        await asyncio.sleep(105)
        assert [len(ue.received("OPTIONS")) for ue in (ann, bo)] == [count, 0]
        assert world.metric("center", "epdt_dropped_total", reason="stray_response") == 0


@pytest.mark.parametrize("cookie", [0x2112A442, 0])
async def test_stun_on_the_sip_port_is_answered(cookie):
    async with World() as world:
        got = []
        port = world.wire.host("127.0.9.1").open(("", 7000), lambda data, _: got.append(data), "")
        identity = cookie.to_bytes(4) + b"twelve bytes"
        for start in (b"\x00\x01\x00\x00", b"\x00\x11\x00\x00", b"\x00\x01\x00\x04"):
            port.send(start + identity, SIP)
        await settle()
        port.close()
        host = int(IPv4Address("127.0.9.1")) ^ cookie
        seen = struct.pack("!HHHHI", 0x20 if cookie else 1, 8, 1, 7000 ^ cookie >> 16, host)
        assert got == [b"\x01\x01\x00\x0c" + identity + seen]


async def test_what_phones_add_to_a_request_is_let_through():
    async with World() as world:
        ann = world.ue(ANN)
        extras = ("Require: timer", f"Route: <sip:{CENTER};lr>")
        first = await ann.request("OPTIONS", None, *extras)
        proof = "Proxy-" + ann.authorization(first, "OPTIONS")
        assert (await ann.request("OPTIONS", None, proof, *extras)).status == 200
        refused = await ann.request("OPTIONS", None, "Require: timer, 100rel")
        assert (refused.status, refused.get("Unsupported")) == (420, "100rel")


async def test_presence_and_voicemail_are_refused_at_once_and_quietly():
    async with World() as world:
        ann = world.ue(ANN)
        for method, event in (("SUBSCRIBE", "message-summary"), ("PUBLISH", "presence")):
            assert (await ann.request(method, ANN, f"Event: {event}")).status == 489
        assert not world.logged("refused")


async def test_the_log_says_what_to_change_and_the_phone_is_not_told():
    async with World() as world:
        ann = world.ue(ANN)
        await ann.register("wrong", **PHONE)
        first = await ann.register_once(**PHONE)
        refused = await ann.register_once(ann.authorization(first, user="ann"), **PHONE)
        assert b"set its" not in bytes(refused)
        await world.ue("ann").register(**PHONE)
        await world.ue(SECURE).register(**PHONE)
        wanted = (f"password .* {ANN}", f"name to {ANN}, not 'ann'", "roster", "a password")
        for pattern, line in zip(wanted, world.logged("refused"), strict=True):
            assert re.search(pattern, line["advice"])


async def test_a_wrong_advertised_address_is_reported_once_in_a_while():
    async with World(center={"advertise": "127.5.5.5"}) as world:
        ann = world.ue(ANN)
        await ann.register("wrong", **PHONE)
        assert not world.logged(WRONG)
        for pause in (0, 300, 0):
            await ann.register(**PHONE)
            await asyncio.sleep(pause)
        assert len(world.logged(WRONG, advertised="127.5.5.5", named=CENTER)) == 2


async def test_a_200_that_is_never_acknowledged_is_reported():
    async with World(center={"floor": {"inactive": 60}}, switch={"floor": {"inactive": 60}}) as w:
        ann, _ = await w.registered(ANN, BO)
        w.wire.drop = lambda sent: sent.source[0] == ann.host and sent.data.startswith(b"ACK")
        await ann.dial(FUSED)
        assert not w.logged(WRONG)
        await asyncio.sleep(33)
        assert w.logged(WRONG, why="our 200 was never acknowledged", advertised=CENTER)


async def test_the_setting_chooses_the_digests_of_phones_alone():
    async with World(center={"sip": {"digest": ["SHA-256"]}}) as world:
        ann = world.ue(ANN)
        (offer,) = offers(await ann.register_once(**PHONE))
        assert (await register_with(ann, replace(offer, algorithm="MD5"))).status == 403
        assert "sip.digest" in world.logged("refused")[0]["advice"]
        assert (await register_with(ann, offer)).status == 200
        assert (await ann.register()).status == 200


async def test_nat_is_seen_in_the_via_of_a_phone_that_has_mended_its_contact():
    async with World() as world:
        ann = world.ue(ANN, network=Nat(world.wire, "192.168.1.2", "127.0.9.1"))
        outside = "{}:{}".format(*ann.port._outside.address)
        await ann.register(contact=f"<sip:{ANN}@{outside}>", **PHONE)
        await asyncio.sleep(21)
        assert len(ann.received("OPTIONS")) == 1
