"""Break-in (9.1.12), forced release (9.1.13), removal (9.1.6.3.2) and ambient listening (9.1.9)."""

import asyncio

import pytest

from epdt.store.directory import Permission
from epdt.wire import tbcp
from soft_terminal import Cause
from tests.support.ue import CALL, ptt, settle
from tests.support.world import ANN, BO, CY, DISPATCHER, FUSED, LOCAL, RADIO, RADIO_2, World

both_homes = pytest.mark.parametrize("group", [LOCAL, FUSED], ids=["etoc", "fused"])
AS_DISPATCHER = {"dispatcher": DISPATCHER}
PREEMPTED = tbcp.Revoke(tbcp.RevokeReason.PREEMPTED)
DISPATCHER_TALKS = tbcp.Taken(tbcp.UNKNOWN_SSRC, DISPATCHER, "调度")


def refusal(response):
    return response.status_code, response.json()["cause"]


async def actions(api):
    found = (await api.get("/records", params={"kind": "action"})).json()
    return [(each["action"], each["source"], each["target"], each["result"]) for each in found]


async def allow_listening(world):
    world.change(DISPATCHER, granted=frozenset([Permission.AMBIENT]))
    await asyncio.sleep(1.5)


@both_homes
async def test_break_in_follows_figure_36(tmp_path, group):
    async with World(tmp_path) as world, world.api() as api:
        ann, bo, desk = await world.registered(ANN, BO, DISPATCHER)
        await ann.dial(group, terms=CALL.replace("PrioAttribute=0", "PrioAttribute=2"))
        ann.told(), bo.told()
        assert (await api.post(f"/calls/{group}/break-in", params=AS_DISPATCHER)).status_code == 204
        await settle()
        assert (ann.told(), bo.told()) == ([PREEMPTED, DISPATCHER_TALKS], [DISPATCHER_TALKS])
        assert desk.received("INVITE")[0].sender.uri.user == group
        assert desk.told()[-1] == tbcp.Granted(30)
        await asyncio.gather(desk.speak(b"quiet please"), ann.speak(b"but"))
        assert bo.heard() == ann.heard() == [b"quiet please"]
        assert await actions(api) == [("break-in", DISPATCHER, group, 200)]


async def test_break_in_on_radios_alone_brings_the_dispatchers_center_in(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        desk = await world.terminal(DISPATCHER)
        talking = await world.radio().call(FUSED, broadcast=True)
        await api.post(f"/calls/{FUSED}/break-in")
        await settle()
        assert (talking.has_floor, talking.talker) == (False, DISPATCHER)
        assert desk.current_call.has_floor
        await desk.current_call._talk([b"over"])
        assert (await talking.listen()).frames == [b"over"]
        await talking.request_floor()
        await asyncio.sleep(3)
        await api.post(f"/calls/{FUSED}/break-in")  # now it is in the call already
        await settle()
        assert (desk.current_call.has_floor, talking.has_floor) == (True, False)


@both_homes
async def test_a_dispatcher_with_no_terminal_still_silences_the_talker(tmp_path, group):
    async with World(tmp_path) as world, world.api() as api:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group)
        await api.post(f"/calls/{group}/break-in")
        await settle()
        assert ann.told()[-2:] == [PREEMPTED, DISPATCHER_TALKS]
        await asyncio.sleep(4.1)
        assert bo.told()[-2:] == [DISPATCHER_TALKS, tbcp.Idle()]


@both_homes
async def test_forced_release_follows_figure_37(tmp_path, group):
    async with World(tmp_path) as world, world.api() as api:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group)
        began = asyncio.get_running_loop().time()
        assert (await api.post(f"/calls/{group}/release", params=AS_DISPATCHER)).status_code == 204
        await settle()
        released = {"service": "pttRelease", "Cause": "37"}
        assert [ptt(ue.received("BYE")[0]) for ue in (ann, bo)] == [released] * 2
        order = world.trunk(since=began)[0]
        assert (order.method, ptt(order)) == ("BYE" if group == FUSED else "PUBLISH", released)
        await asyncio.sleep(5)
        assert world.center.exchange.running == world.site.exchange.running == []
        (call,) = (await api.get("/records", params={"kind": "call"})).json()
        assert (call["source"], call["target"], call["cause"]) == (ANN, group, 0x25)


@pytest.mark.parametrize("callee", [BO, RADIO])
async def test_forced_release_of_a_private_call(tmp_path, callee):
    async with World(tmp_path) as world, world.api() as api:
        ann, _ = await world.terminal(ANN), await world.terminal(BO)
        call = await ann.call(callee, duplex=True)
        assert (await api.post(f"/calls/{callee}/release")).status_code == 204
        assert await call.wait_ended() is Cause.RELEASED_BY_DISPATCHER
        assert await actions(api) == [("release", None, callee, 200)]


@both_homes
async def test_one_member_is_removed_as_in_figure_24(tmp_path, group):
    async with World(tmp_path) as world, world.api() as api:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(group)
        assert (await api.delete(f"/calls/{group}/members/{ANN}")).status_code == 204
        await asyncio.sleep(10)
        assert ptt(ann.received("BYE")[0]) == {"service": "pttRelease", "Cause": "37"}
        assert (ann.received("INVITE"), bo.received("BYE"), bo.told()[-1]) == ([], [], tbcp.Idle())
        assert refusal(await api.delete(f"/calls/{group}/members/{ANN}")) == (404, 0x20)


async def test_a_radio_is_removed(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        call = await world.radio().call(FUSED)
        await settle()
        removed = world.radio(RADIO_2).current_call
        await api.delete(f"/calls/{FUSED}/members/{RADIO_2}")
        await asyncio.sleep(10)
        assert (removed.ended, call.ended) == (Cause.RELEASED_BY_DISPATCHER, None)
        assert world.radio(RADIO_2).current_call is None


async def test_control_is_refused_with_its_cause_and_audited(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        (ann,) = await world.registered(ANN)
        for action in ("release", "break-in"):
            assert refusal(await api.post(f"/calls/{LOCAL}/{action}")) == (404, 0x16)
            assert refusal(await api.post(f"/calls/36179998/{action}")) == (404, 0x1C)
        await ann.dial(FUSED)
        assert refusal(await api.post(f"/calls/{ANN}/release")) == (404, 0x16)
        for action in ("release", "break-in"):
            response = await api.post(f"/calls/{FUSED}/{action}", params={"dispatcher": BO})
            assert refusal(response) == (403, 0x0F)
        assert (await actions(api))[:2] == [
            ("break-in", BO, FUSED, 403),
            ("release", BO, FUSED, 403),
        ]
        assert ann.received("BYE") == []


async def test_a_member_with_the_permission_may_release_anothers_call():
    async with World() as world:
        world.change(BO, granted=frozenset([Permission.RELEASE]))
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(FUSED)
        assert (await bo.bye("pttRelease")).status == 200
        assert ann.received("BYE")


async def test_ambient_listening_follows_figure_31(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        await allow_listening(world)
        ann, desk = await world.registered(ANN, DISPATCHER)
        started = await api.post(f"/subscribers/{ANN}/listen", params=AS_DISPATCHER)
        await settle()
        (invite,), call_id = ann.received("INVITE"), str(started.json()["call"])
        terms = {"CallType": "15", "PrioAttribute": "0", "e2ee": "0", "OnlineCallID": call_id}
        terms |= {"Priority": "2", "CallerMDN": DISPATCHER, "NAME": "调度"}
        assert ptt(invite) == {"service": "pttCall", **terms}
        assert (invite.sender.uri.user, b"a=recvonly" in invite.body) == (DISPATCHER, True)
        (to_desk,) = desk.received("INVITE")
        assert (to_desk.sender.uri.user, b"a=sendonly" in to_desk.body) == (ANN, True)
        assert ann.received("ACK")
        await asyncio.sleep(45)
        await asyncio.gather(ann.speak(b"footsteps"), desk.speak(b"cough"))
        assert (desk.heard(), ann.heard(), ann.told()) == ([b"footsteps"], [], [])
        await desk.bye()
        assert ptt(ann.received("BYE")[0])["service"] == "pttRelease"
        assert await actions(api) == [("listen", DISPATCHER, ANN, 200)]
        (call,) = (await api.get("/records", params={"kind": "call"})).json()
        assert (call["type"], call["answered"], round(call["seconds"])) == ("ambient", True, 45)


async def test_ambient_listening_needs_its_own_permission_and_a_refusal_is_audited(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        ann, desk = await world.registered(ANN, DISPATCHER)
        response = await api.post(f"/subscribers/{ANN}/listen", params=AS_DISPATCHER)
        assert refusal(response) == (403, 0x0F)
        assert (await api.post(f"/subscribers/{ANN}/listen")).status_code == 422
        assert await actions(api) == [("listen", DISPATCHER, ANN, 403)]
        await allow_listening(world)
        assert (await desk.dial(ANN, terms="pttCall;CallType=15")).status == 501
        assert ann.received("INVITE") == []


async def test_ambient_listening_never_disturbs_a_call_and_needs_both_there(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        await allow_listening(world)
        (ann,) = await world.registered(ANN)

        async def listen(number):
            return refusal(await api.post(f"/subscribers/{number}/listen", params=AS_DISPATCHER))

        assert await listen(ANN) == (409, 0x22)
        await world.registered(DISPATCHER)
        assert await listen(BO) == (409, 0x22)
        await settle()
        await ann.dial(LOCAL)
        assert await listen(ANN) == (409, 0x27)
        assert ann.received("BYE") == []


@pytest.mark.parametrize("act", ["INVITE", "MESSAGE"])
async def test_ambient_listening_ends_when_the_terminal_acts_even_without_its_bye(tmp_path, act):
    async with World(tmp_path) as world, world.api() as api:
        await allow_listening(world)
        ann, desk = await world.registered(ANN, DISPATCHER)
        await api.post(f"/subscribers/{ANN}/listen", params=AS_DISPATCHER)
        assert (await ann.heartbeat()).status == 200
        assert ann.received("BYE") == []
        if act == "INVITE":
            response = await ann.dial(LOCAL)
        else:
            response = await ann.request("MESSAGE", LOCAL, "Ptt-Extension: pttMessage", body="hi")
        assert response.status == 200
        assert [ptt(ue.received("BYE")[0])["Cause"] for ue in (ann, desk)] == ["36", "36"]


@pytest.mark.parametrize("number", [ANN, RADIO])
@pytest.mark.parametrize("then", ["writes", "is called", "its group is called"])
async def test_an_overheard_user_seems_idle(tmp_path, number, then):
    async with World(tmp_path) as world, world.api() as api:
        await allow_listening(world)
        user = world.site.radios.get(number) or await world.terminal(number)
        desk, cy = await world.terminal(DISPATCHER), await world.terminal(CY)
        await api.post(f"/subscribers/{number}/listen", params=AS_DISPATCHER)
        listening = await desk.incoming()
        burst = await listening.listen()
        assert (listening.kind, burst.talker, len(burst.frames) > 100) == ("ambient", number, True)
        assert user.current_call is None
        if then == "writes":
            await user.send_text(CY, "hello")
        else:
            call = await cy.call(number if then == "is called" else FUSED)
            assert (await user.incoming()).id == call.id
        assert await listening.wait_ended() in (Cause.RELEASED_BY_USER, Cause.FLOOR_PREEMPTED)


@pytest.mark.parametrize("number", [ANN, RADIO])
async def test_ambient_listening_ends_with_its_permission(tmp_path, number):
    async with World(tmp_path) as world, world.api() as api:
        await allow_listening(world)
        _, desk = await world.terminal(ANN), await world.terminal(DISPATCHER)
        await api.post(f"/subscribers/{number}/listen", params=AS_DISPATCHER)
        world.change(DISPATCHER, granted=frozenset())
        await asyncio.sleep(2)
        assert (await desk.incoming()).ended is Cause.CALLER_NOT_PERMITTED
        assert world.center.exchange.running == world.site.exchange.running == []


async def test_listening_to_an_absent_user_is_audited_as_refused_and_costs_no_call(tmp_path):
    async with World(tmp_path) as world, world.api() as api:
        await allow_listening(world)
        call = await (await world.terminal(DISPATCHER)).call(FUSED)
        response = await api.post(f"/subscribers/{ANN}/listen", params=AS_DISPATCHER)
        assert (refusal(response), call.ended) == ((409, 0x22), None)
        assert await actions(api) == [("listen", DISPATCHER, ANN, 480)]
