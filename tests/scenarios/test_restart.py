"""A node dies or is stopped, and starts again (DB37/T 4585 10.2)."""

import asyncio
import time

import pytest

from epdt.store.directory import State
from epdt.wire import tbcp
from epdt.wire.causes import Cause
from epdt.wire.digest import Credentials
from soft_terminal import Refused
from tests.scenarios.test_telephones import Exchange, trunks
from tests.support.desks import console_world
from tests.support.nation import Nation, terminal
from tests.support.phone import Softphone
from tests.support.stream import connected
from tests.support.ue import PASSWORD, outcome, ptt, settle
from tests.support.world import (
    ANN,
    BO,
    CENTER,
    CY,
    DISPATCHER,
    FUSED,
    LOCAL,
    RADIO,
    RADIO_2,
    SECURE,
    World,
)

LOST = {"service": "pttRelease", "Cause": "3"}


async def restart(world, name="center", after=0.0):
    world.crash(name)
    await asyncio.sleep(after)
    getattr(world, f"start_{name}")()
    await asyncio.sleep(0.1)


def releases(ue):
    return [ptt(bye) for bye in ue.received("BYE")]


async def test_terminals_call_and_are_called_without_registering_again():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        before = world.center.registrations[ANN]
        await restart(world, after=2)
        after = world.center.registrations[ANN]
        for name in ("contact", "call_id", "cseq", "is_terminal", "authenticated", "lines"):
            assert getattr(after, name) == getattr(before, name)
        assert world.switch.registered[BO].authenticated
        assert (await ann.heartbeat()).status == 200
        assert ptt(await ann.dial(FUSED))["service"] == "pttAccept"
        await ann.speak(b"hello!")
        assert bo.heard() == [b"hello!"]
        assert (await world.ue(BO).heartbeat()).status == 401  # still only from its own address


@pytest.mark.parametrize("group", [LOCAL, FUSED])
async def test_lost_calls_are_released_and_the_floor_is_free(group):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group)
        lost = [ann.dialog, bo.dialog]
        await restart(world, after=1)
        for ue, (call_id, own, centers) in zip((ann, bo), lost, strict=True):
            (bye,) = ue.received("BYE")
            assert (bye.call_id, bye.get("From"), bye.get("To")) == (call_id, centers, own)
            assert ptt(bye) == LOST
        assert ptt(await bo.dial(group))["service"] == "pttAccept"
        await restart(world)
        assert releases(ann) == [LOST, LOST]


async def test_terminals_come_back_into_a_call_that_went_on_at_the_switch():
    async with World() as world:
        ann, theirs = await world.terminal(ANN), await world.radio().call(FUSED)
        old = await ann.incoming()
        await restart(world, after=1)
        assert old.ended is Cause.NETWORK_FAILURE
        new = await asyncio.wait_for(ann.incoming(), 1)
        await settle()
        assert (new.id, new.talker, theirs.has_floor) == (theirs.id, RADIO, True)


async def test_a_ringing_call_is_ended_at_both_terminals():
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO, auto_answer=False)
        dialling = asyncio.create_task(ann.call(BO))
        ringing = await bo.incoming()
        await asyncio.sleep(1)
        assert ringing.ringing
        await restart(world)
        with pytest.raises(Refused) as refused:
            await dialling
        assert (refused.value.status, refused.value.cause) == (503, Cause.NETWORK_FAILURE)
        assert ringing.ended is Cause.NETWORK_FAILURE


async def test_a_release_outlasts_loss_and_a_second_crash():
    async with World() as world:
        call = await (await world.terminal(ANN)).call(LOCAL)
        world.wire.cut(CENTER, world.center.registrations[ANN].flow.remote[0])
        await restart(world)
        await restart(world)
        assert call.ended is None
        world.wire.mend()
        await asyncio.sleep(1)
        assert call.ended is Cause.NETWORK_FAILURE


async def test_the_switchs_crash_ends_private_calls_and_leaves_a_group_one_floor():
    async with World() as world:
        (ann,), bo = await world.registered(ANN), await world.terminal(BO)
        private = await bo.call(RADIO_2)
        await world.radio().call(FUSED)
        await settle()
        await restart(world, "switch", after=1)
        await asyncio.sleep(1)
        assert private.ended is Cause.NETWORK_FAILURE
        assert {ANN, BO, RADIO} <= world.switch.registered.keys()
        ann.told()
        await ann.floor(tbcp.Request(None))
        assert [type(told) for told in ann.told()] == [tbcp.Deny]  # the radio still talks


async def test_a_heartbeat_writes_nothing_and_a_restored_terminal_has_a_fresh_period():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        notes = dict(world.ledgers["center"].notes)
        await asyncio.sleep(10)
        await ann.heartbeat()
        assert world.ledgers["center"].notes == notes
        await restart(world, after=200)
        await asyncio.sleep(89)
        assert ANN in world.switch.registered
        await asyncio.sleep(2)
        assert ANN not in world.switch.registered


async def test_expiry_goes_by_the_wall_clock(monkeypatch):
    async with World() as world:
        for number, seconds in ((ANN, 20), (BO, 60)):
            await world.ue(number).register(expires=seconds)
        later = time.time() + 30
        monkeypatch.setattr(time, "time", lambda: later)
        await restart(world)
        assert list(world.center.registrations) == [BO]
        await asyncio.sleep(35)
        assert not world.center.registrations


async def test_whoever_has_left_or_has_been_changed_meanwhile_is_not_restored():
    async with World() as world:
        ann, bo, cy, desk = await world.registered(ANN, BO, CY, DISPATCHER)
        await ann.register(expires=0)
        world.crash("center")
        world.change(BO, password="another")
        world.change(CY, state=State.KILLED)
        world.change(DISPATCHER)
        world.start_center()
        await asyncio.sleep(0.1)
        assert (dict(world.center.registrations), world.ledgers["center"].notes) == ({}, {})
        for ue in (bo, cy, desk):
            assert [ptt(told)["Cause"] for told in ue.received("PUBLISH")] == ["26"]
            assert (await ue.heartbeat()).status == 401


async def test_a_stun_given_meanwhile_is_delivered_with_its_token(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        secure, (ann,) = await world.terminal(SECURE), await world.registered(ANN)
        tokens = world.center.registrations[SECURE].tokens
        written = b"".join(world.ledgers["center"].notes.values()).decode()
        assert not [secret for secret in (*tokens, PASSWORD) if secret in written]
        world.crash("center")
        for number in (SECURE, ANN):
            await api.post(f"/subscribers/{number}/stun")
        world.start_center()
        await asyncio.sleep(2)
        assert (secure.state, world.center.registrations[SECURE].tokens) == ("stunned", tokens)
        assert (await api.get(f"/subscribers/{SECURE}")).json()["confirmed"]
        assert outcome(await ann.dial(LOCAL)) == (403, Cause.USER_BARRED)


async def test_a_center_on_another_port_restores_nobody():
    async with World() as world:
        await Softphone.registered(world, ANN)
        world._settings["center"] = {"sip": {"port": 5062}}
        await restart(world)
        assert (dict(world.center.registrations), world.ledgers["center"].notes) == ({}, {})
        assert ANN not in world.switch.registered


async def test_notes_that_cannot_be_read_are_dropped():
    async with World() as world:
        await world.registered(ANN)
        notes = world.ledgers["center"].notes
        good = notes[f"r.{ANN}"]
        notes |= {f"r.{BO}": b"9" + good[1:], f"r.{CY}": b"\xff", "r.1": good, "d.0": b""}
        notes |= {"d.1": b"dialog1\n127.0.9.9\n5060", "d.2": b"caller1\n127.0.9.9\n5060\ntag"}
        await restart(world)
        assert (list(world.center.registrations), list(world.ledgers["center"].notes)) == (
            [ANN],
            [f"r.{ANN}"],
        )


async def test_a_softphone_stays_registered_and_dials_its_channel_again():
    async with World() as world:
        phone = await Softphone.registered(world, ANN)
        await phone.call(LOCAL)
        await restart(world)
        assert releases(phone) == [LOST]
        assert (await phone.call(LOCAL)).status == 200


async def test_a_registration_that_has_moved_to_a_connection_does_not_come_back():
    async with World() as world:
        await world.registered(ANN)
        await (ann := await connected(world, ANN)).register()
        await ann.dial(LOCAL)
        assert not world.ledgers["center"].notes
        await restart(world)
        assert ANN not in world.center.registrations


async def test_a_telephone_is_hung_up_even_if_its_trunk_asks_for_a_login():
    async with trunks(user="epdt", password="right") as world:
        await world.terminal(ANN)
        pstn = Exchange.at(world, "pstn")
        assert (await pstn.call(ANN)).status == 200
        reply, challenge = pstn.reply, 'WWW-Authenticate: Digest realm="pstn", nonce="n"'
        pstn.reply = lambda bye, _: reply(bye, 200 if bye.get("Authorization") else 401, challenge)
        await restart(world)
        assert releases(pstn) == [LOST, LOST]
        assert Credentials.parse(pstn.received("BYE")[1].get("Authorization")).proves(
            "right", "BYE"
        )


async def test_a_desk_stays_registered_and_loses_its_lines():
    async with console_world() as (world, console):
        page = await console.page()
        await page.call(LOCAL)
        await restart(world)
        assert (page.registered, page.lines) == (True, {})
        await page.call(LOCAL)
        assert len(world.logged("registered", number=DISPATCHER)) == 1


async def test_a_visitor_is_told_to_register_again():
    async with Nation() as nation:
        visitor = await (west := nation["west"]).terminal(terminal("east"))
        await restart(west)
        await asyncio.sleep(1)
        assert visitor.number in west.center.registrations


async def test_a_stop_releases_calls_and_keeps_registrations():
    async with World() as world:
        ann, bo, cy = await world.registered(ANN, BO, CY)
        await ann.dial(FUSED)
        world.wire.cut(CENTER, cy.host)
        draining = asyncio.create_task(world.center.drain())
        await settle()
        assert (releases(ann), releases(bo), releases(cy)) == ([LOST], [LOST], [])
        seen = len(ann.messages)
        ann.send(invite := ann.invite(LOCAL))
        await asyncio.wait_for(draining, 1)
        assert len(ann.messages) == seen
        world.center.close()
        world.wire.mend()
        world.start_center()
        await settle()
        assert (releases(ann), releases(cy)) == ([LOST], [LOST])
        assert (await ann.ask(invite)).status == 200


async def test_what_the_api_has_acknowledged_is_already_stored(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        world.kits["switch"].alarms.status_sent(ANN, DISPATCHER, 110)
        (alarm,) = (await api.get("/alarms")).json()
        assert (await api.post(f"/alarms/{alarm['id']}/acknowledge")).status_code == 200
        with world.store().database.reading() as connection:
            ((acknowledged,),) = connection.exec_driver_sql("SELECT acknowledged FROM alarms")
            ((audited,),) = connection.exec_driver_sql("SELECT detail FROM records")
        assert acknowledged
        assert alarm["id"] in audited
