"""Clauses 9.1.3 and 9.1.4, by digest."""

import asyncio
import hashlib

import pytest

from epdt.store.directory import State
from tests.support.ue import outcome, ptt
from tests.support.world import ANN, BO, CY, FUSED, IMSI, LOCAL, OTHER, RADIO, World


async def test_a_terminal_registers_by_digest_and_the_switch_knows_it():
    async with World() as world:
        ann = world.ue(ANN)
        challenge = await ann.register_once()
        assert challenge.status == 401
        assert challenge.get("Ptt-Extension") == "pttRegister;AuthType=1"
        accepted = await ann.register_once(ann.authorization(challenge))
        assert accepted.status == 200
        assert ptt(accepted) == {"service": "pttRegister", "NAME": "张三", "GrpUpdate": "1"}
        assert accepted.get("Contact") == f"{ann.contact};expires=3600"
        assert accepted.get("Expires") == "3600"
        assert world.switch.registered[ANN].authenticated
        assert world.logged("registered", number=ANN)


async def test_a_current_group_checksum_needs_no_update():
    groups = f"{LOCAL}组01{FUSED}组01{OTHER}组11"
    inner = hashlib.md5(groups.encode()).hexdigest()
    checksum = hashlib.md5(f"{inner}urqBaQevSCFpjsMjD88eSDAZNvbY".encode()).hexdigest()
    async with World() as world:
        accepted = await world.ue(ANN).register(params=f"GrpUpCkm={checksum}")
        assert ptt(accepted)["GrpUpdate"] == "0"


@pytest.mark.parametrize("expires", [3600, 0])
async def test_a_wrong_password_gets_403_and_changes_nothing(expires):
    async with World() as world:
        (ann,) = await world.registered(ANN)
        assert outcome(await world.ue(ANN).register("guess", expires=expires)) == (403, 0x06)
        assert world.center.registrations[ANN].flow.remote == ann.port.address


@pytest.mark.parametrize("expires", [3600, 0])
async def test_an_expired_nonce_gets_a_new_one_marked_stale(expires):
    async with World() as world:
        ann = world.ue(ANN)
        old = await ann.register_once(expires=expires)
        await asyncio.sleep(301)
        new = await ann.register_once(ann.authorization(old), expires=expires)
        assert new.status == 401
        assert "stale=true" in new.get("WWW-Authenticate")
        assert (await ann.register_once(ann.authorization(new), expires=expires)).status == 200


@pytest.mark.parametrize("number", ["36170299", "bob", RADIO, FUSED])
async def test_an_unknown_user_gets_404(number):
    async with World() as world:
        assert outcome(await world.ue(number).register_once()) == (404, 0x0B)


async def test_a_user_with_no_password_and_no_key_cannot_register():
    async with World() as world:
        world.change(ANN, password=None)
        assert outcome(await world.ue(ANN).register("")) == (403, 0x06)


async def test_a_killed_user_is_put_out_and_cannot_register():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.change(ANN, state=State.KILLED)
        assert outcome(await ann.register()) == (403, 0xA8)
        assert ANN not in world.center.registrations


async def test_the_imsi_is_checked_where_the_roster_has_one():
    async with World() as world:
        cy = world.ue(CY)
        assert outcome(await cy.register(params="IMSI=460009999999999")) == (403, 0x0B)
        assert (await cy.register(params=f"IMSI = {IMSI};")).status == 200
        assert outcome(await cy.heartbeat("IMSI=460009999999999")) == (403, 0x0B)
        assert (await world.ue(ANN).register(params="IMSI=1")).status == 200


async def test_the_security_center_has_the_last_word_on_a_digest():
    async with World() as world:
        directory = world.kits["switch"].directory
        directory.apply({directory.subscribers[ANN].number: None})
        assert outcome(await world.ue(ANN).register()) == (404, 0x0B)
        assert ANN not in world.center.registrations


@pytest.mark.parametrize("contact", [None, "*"])
async def test_a_terminal_deregisters(contact):
    async with World() as world:
        (ann,) = await world.registered(ANN)
        assert (await ann.register_once(expires=0, contact=contact)).status == 401
        done = await ann.register(expires=0, contact=contact)
        assert (done.status, done.get("Ptt-Extension")) == (200, "pttRegister")
        assert done.get("Contact") is None
        assert ANN not in world.center.registrations
        assert ANN not in world.switch.registered


async def test_a_register_with_no_contact_only_asks():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        await asyncio.sleep(10)
        listed = await world.ue(ANN).register(contact="", expires=None)
        assert listed.get("Contact") == f"{ann.contact};expires=3590"
        assert ANN in world.switch.registered


async def test_expiry_is_bounded_and_the_contact_parameter_wins():
    async with World(center={"registration": {"min_expires": 60}}) as world:
        ann = world.ue(ANN)
        brief = await ann.register(expires=59)
        assert (brief.status, brief.get("Min-Expires")) == (423, "60")
        assert (await ann.register(expires=999999)).get("Expires") == "3600"
        instance = ';+sip.instance="<urn:uuid:1>"'
        own = await ann.register(contact=f"{ann.contact}{instance};expires=90")
        assert own.get("Contact") == f"{ann.contact}{instance};expires=90"
        assert (await ann.register(contact="*", expires=60)).status == 400


async def test_an_overtaken_register_is_refused():
    async with World() as world:
        ann = world.ue(ANN)
        dialog = ("same", f"<sip:{ANN}@h>;tag=1", f"<sip:{ANN}@h>")
        assert (await ann.register(dialog=dialog, cseq=5)).status == 200
        assert (await ann.register(dialog=dialog, cseq=4, expires=0)).status == 500
        assert ANN in world.switch.registered


async def test_a_registration_expires_in_spite_of_heartbeats():
    async with World() as world:
        ann = world.ue(ANN)
        await ann.register(expires=60)
        await asyncio.sleep(59)
        assert (await ann.heartbeat()).status == 200
        await asyncio.sleep(2)
        assert ANN not in world.center.registrations
        assert ANN not in world.switch.registered


async def test_heartbeats_keep_a_terminal_and_silence_drops_it():
    async with World() as world:
        ann, _ = await world.registered(ANN, BO)
        for _ in range(4):
            await asyncio.sleep(30)
            answer = await ann.heartbeat()
            assert (answer.status, answer.get("Ptt-Extension")) == (200, "pttHeartBeat;LifeTime=30")
        assert set(world.center.registrations) == {ANN}
        await asyncio.sleep(89)
        assert ANN in world.switch.registered
        await asyncio.sleep(2)
        assert ANN not in world.switch.registered
        assert outcome(await ann.heartbeat()) == (401, 0x1A)


async def test_a_request_in_a_call_counts_as_a_heartbeat():
    async with World(center={"registration": {"heartbeat": 2}}) as world:
        (ann,) = await world.registered(ANN)
        await ann.dial(LOCAL)
        for cseq, line in enumerate([None, None, "Ptt-Extension: pttHeartBeat"], 2):
            await asyncio.sleep(5)
            answer = await ann.request("OPTIONS", None, line, dialog=ann.dialog, cseq=cseq)
        assert (ptt(answer)["LifeTime"], ann.received("BYE")) == ("2", [])


async def test_a_softphone_registers_and_need_not_send_heartbeats():
    async with World() as world:
        phone = world.ue(BO)
        accepted = await phone.register(params=None)
        assert (accepted.status, accepted.get("Ptt-Extension")) == (200, None)
        await asyncio.sleep(600)
        (ann,) = await world.registered(ANN)
        await ann.dial(LOCAL)
        assert BO in world.switch.registered
        assert not phone.received("INVITE")


async def test_a_second_terminal_with_the_same_number_kicks_the_first_off():
    async with World() as world:
        first, second = await world.registered(ANN, ANN)
        (order,) = first.received("PUBLISH")
        assert order.get("Ptt-Extension") == "pttKickOff;Cause=25"
        assert (await first.heartbeat()).status == 401
        assert (await first.register(expires=0)).status == 200
        assert (await second.heartbeat()).status == 200
        assert ANN in world.switch.registered


async def test_a_changed_nat_port_moves_the_registration_and_kicks_nobody():
    async with World() as world:
        (before,) = await world.registered(ANN)
        after = world.ue(ANN)
        await after.register(contact=before.contact)
        assert not before.received("PUBLISH")
        assert world.center.registrations[ANN].flow.remote == after.port.address


@pytest.mark.parametrize(("changes", "cause"), [({}, "11"), ({"password": "new"}, "26")])
async def test_a_directory_change_kicks_a_terminal_off(changes, cause):
    async with World() as world:
        (ann,) = await world.registered(ANN)
        world.change(ANN, **changes)
        await asyncio.sleep(1)
        assert [ptt(order)["Cause"] for order in ann.received("PUBLISH")] == [cause]
        assert ANN not in world.switch.registered
