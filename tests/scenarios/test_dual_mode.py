"""Dual-mode terminals: clauses 6 c and d, 11.1 e and 11.2.5."""

import asyncio

import pytest

from epdt.store.directory import Kind, Permission, Subscriber
from epdt.wire import tbcp
from epdt.wire.numbers import Number
from soft_terminal import Cause
from tests.support.region import EAST, WEST, Region
from tests.support.ue import PASSWORD, ptt, settle
from tests.support.world import ANN, CENTER, FUSED, KEY, LOCAL, RADIO, SITE, SWITCH, World, roster

PDT, ETOC = Number("36150200"), Number("36151200")  # the example under table 26


def halves():
    fused, local = Number(FUSED), Number(LOCAL)
    return [
        Subscriber(PDT, Kind.RADIO, "双模", key=KEY, groups=(fused,), twin=ETOC),
        Subscriber(ETOC, Kind.TERMINAL, "other name", PASSWORD, groups=(fused, local), twin=PDT),
    ]


def dual_world(folder=None, **options):
    return World(folder, entries=[*roster(), *halves()], **options)


def unread(station):
    return [message.text for message in station._unread]


async def test_both_numbers_are_shown_as_the_pdt_one():
    async with dual_world() as world:
        (ann,), etoc = await world.registered(ANN), await world.terminal(ETOC)
        for half in (etoc, world.radio(PDT)):
            for whom in (FUSED, ANN):
                call = await half.call(whom)
                await settle()
                invite = ann.received("INVITE")[-1]
                assert (ptt(invite)["CallerMDN"], ptt(invite)["NAME"]) == (PDT, "双模")
                assert invite.sender.uri.user == (FUSED if whom == FUSED else PDT)
                assert ann.told()[-1] == tbcp.Taken(tbcp.UNKNOWN_SSRC, PDT, "双模")
                await call.release()
                await half.send_text(whom, "hi")
                await asyncio.sleep(0.1)
                message = ann.received("MESSAGE")[-1]
                assert ptt(message).get("CallerMDN", message.sender.uri.user) == PDT
        assert {message.sender for message in world.radio()._unread} == {PDT}
        assert unread(etoc) == unread(world.radio(PDT)) == []


@pytest.mark.parametrize("whom", [PDT, ETOC, FUSED])
@pytest.mark.parametrize("sender", [ANN, RADIO])
async def test_pdt_is_preferred_and_nothing_comes_twice(sender, whom):
    async with dual_world() as world:
        station = world.site.radios.get(sender) or await world.terminal(sender)
        etoc, pdt = await world.terminal(ETOC), world.radio(PDT)
        for used, unused in ((pdt, etoc), (etoc, pdt)):
            await station.send_text(whom, used.number)
            call = await station.call(whom)
            await asyncio.sleep(3)
            assert (used.current_call.id, unused.current_call) == (call.id, None)
            await call.release()
            world.site.power(pdt, on=False)
            await settle()
        assert (unread(pdt), unread(etoc)) == ([PDT], [ETOC])


async def test_what_the_radio_cannot_have_goes_to_the_etoc_half():
    async with dual_world() as world:
        ann, etoc = await world.terminal(ANN), await world.terminal(ETOC)
        await ann.send_text(PDT, "长" * 24)
        call = await ann.call(LOCAL)
        assert ((await etoc.incoming()).id, unread(etoc)) == (call.id, ["长" * 24])


@pytest.mark.parametrize("how", ["switched off", "site cut off", "center cut off"])
async def test_a_group_call_is_picked_up_on_etoc_and_stays_there(how):
    async with dual_world() as world:
        ann, etoc, pdt = await world.terminal(ANN), await world.terminal(ETOC), world.radio(PDT)
        call = await ann.call(FUSED, floor=False)
        await settle()
        assert (pdt.current_call.id, etoc.current_call) == (call.id, None)
        if how == "switched off":
            world.site.power(pdt, on=False)
        else:
            world.wire.cut(SITE if how == "site cut off" else CENTER, SWITCH)
        picked_up = await etoc.incoming()
        await call._talk([b"still there?"])
        assert (picked_up.id, (await picked_up.listen()).frames) == (call.id, [b"still there?"])
        world.wire.mend()
        world.site.power(pdt, on=True)
        await asyncio.sleep(8)
        assert (etoc.current_call, pdt.current_call) == (picked_up, None)
        await etoc.deregister()
        await settle()
        assert pdt.current_call.id == call.id


async def test_the_half_that_dials_has_the_call_and_leaving_does_not_summon_the_other():
    async with dual_world() as world:
        ann, etoc, pdt = await world.terminal(ANN), await world.terminal(ETOC), world.radio(PDT)
        first = await etoc.call(FUSED, floor=False)
        await asyncio.sleep(3)
        assert (ann.current_call.id, pdt._current) == (first.id, None)
        second = await pdt.call(FUSED, floor=False)
        await asyncio.sleep(3)
        assert (first.ended, etoc.current_call) == (Cause.NORMAL, None)
        third = await etoc.call(FUSED, floor=False)
        await third.leave()
        await asyncio.sleep(5)
        assert (second.ended, pdt.current_call, etoc.current_call) == (Cause.NORMAL, None, None)
        assert ann.current_call


@pytest.mark.parametrize("duplex", [False, True])
@pytest.mark.parametrize("dual_is_caller", [False, True])
async def test_a_private_call_is_picked_up_on_each_network_in_turn(dual_is_caller, duplex):
    async with dual_world() as world:
        ann, etoc, pdt = await world.terminal(ANN), await world.terminal(ETOC), world.radio(PDT)
        caller, whom = (pdt, ANN) if dual_is_caller else (ann, ETOC)
        await caller.call(whom, floor=False, duplex=duplex)
        await settle()
        call = ann.current_call

        async def check(half):
            await asyncio.sleep(1)
            assert (half.current_call.id, half.current_call.group) == (call.id, ANN)
            await half.current_call._talk([half.number.encode()])
            burst = await call.listen()
            assert (burst.talker in (PDT, call.group), burst.frames) == (
                True,
                [half.number.encode()],
            )

        world.site.power(pdt, on=False)
        await check(etoc)
        world.site.power(pdt, on=True)
        await settle()
        await etoc.deregister()
        await check(pdt)
        world.site.power(pdt, on=False)
        assert await call.wait_ended() is Cause.DEREGISTERED


async def test_hanging_up_one_half_does_not_ring_the_other():
    async with dual_world() as world:
        ann, etoc = await world.terminal(ANN), await world.terminal(ETOC)
        call = await ann.call(PDT)
        await (await world.radio(PDT).incoming()).leave()
        assert (await call.wait_ended(), etoc._current) == (Cause.NORMAL, None)


async def test_each_half_authenticates_and_a_stun_takes_both(tmp_path):
    async with dual_world(tmp_path) as world, world.api() as api:
        etoc = await world.terminal(ETOC)
        views = [(await api.get(f"/subscribers/{number}")).json() for number in (PDT, ETOC)]
        assert [(view["authenticated"], view["twin"]) for view in views] == [
            (True, ETOC),
            (True, PDT),
        ]
        assert (await api.post(f"/subscribers/{ETOC}/stun")).json()["confirmed"]
        assert (etoc.state, world.radio(PDT).state) == ("stunned", "stunned")


@pytest.mark.parametrize("listener", [PDT, ETOC])
async def test_only_the_half_that_was_named_listens_in(tmp_path, listener):
    async with dual_world(tmp_path) as world, world.api() as api:
        world.change(listener, granted=frozenset([Permission.AMBIENT]))
        await asyncio.sleep(1.5)
        _, etoc, pdt = await world.terminal(ANN), await world.terminal(ETOC), world.radio(PDT)
        await api.post(f"/subscribers/{ANN}/listen", params={"dispatcher": listener})
        (call,) = world.switch.exchange.running
        assert set(call.legs) == {listener, ANN}
        if listener == PDT:
            world.site.power(pdt, on=False)
        else:
            await etoc.deregister()
        await settle()
        assert call.is_over


async def test_when_both_halves_dial_at_once_the_radio_ends_up_with_the_call():
    async with dual_world() as world:
        ann, etoc, pdt = await world.terminal(ANN), await world.terminal(ETOC), world.radio(PDT)
        world.wire.delays = {frozenset((peer, SWITCH)): 0.08 for peer in (CENTER, SITE)}
        call = await ann.call(FUSED, floor=False)
        await asyncio.sleep(1)
        await asyncio.gather(etoc.call(FUSED, floor=False), pdt.call(FUSED, floor=False))
        await asyncio.sleep(3)
        assert (pdt.current_call.id, etoc.current_call) == (call.id, None)


@pytest.mark.parametrize("caller", [ANN, RADIO])
async def test_the_etoc_half_is_called_while_the_radio_is_outside_the_groups_sites(caller):
    async with Region() as world:
        for kit in world.kits.values():
            kit.directory.apply({half.number: half for half in halves()})
        world.change(FUSED, sites=frozenset([WEST]))
        station = world.site.radios.get(caller) or await world.terminal(caller)
        etoc, pdt = await world.terminal(ETOC), world.radio(PDT)
        await asyncio.sleep(1)
        call = await station.call(FUSED)
        await asyncio.sleep(3)
        assert (pdt.current_call.id, etoc.current_call) == (call.id, None)
        await world.move(PDT, EAST)
        await asyncio.sleep(3)
        assert (etoc.current_call.id, pdt.current_call) == (call.id, None)
        await call.release()

        call = await station.call(FUSED)
        await asyncio.sleep(0.3)
        assert (etoc.current_call.id, pdt.current_call) == (call.id, None)
        await station.send_text(FUSED, "once")
        await world.move(PDT, WEST)
        await asyncio.sleep(3)
        assert (etoc.current_call.id, pdt.current_call) == (call.id, None)
        assert (unread(pdt), unread(etoc)) == (["once"], [])
