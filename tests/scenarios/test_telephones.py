"""SIP trunks to a PABX and to the PSTN. Each call is checked on the audio itself."""

import asyncio

import pytest
from pydantic import ValidationError

from epdt.store.directory import Permission
from epdt.store.user_services import Bar
from epdt.wire.codecs import codec_named
from epdt.wire.digest import Credentials
from etoc_core.settings import CenterSettings
from soft_terminal import Cause, Refused
from tests.support.phone import FORMATS, Softphone, notes, tone
from tests.support.ue import outcome
from tests.support.world import ANN, BO, CY, FUSED, LOCAL, RADIO, SIP, World

CODEC2 = codec_named("CODEC2")
HOSTS = {"pabx": "127.0.9.1", "pstn": "127.0.9.2"}
MOBILE = "13800000000"
BOTH = frozenset({Permission.PABX, Permission.PSTN})
BARRED = (403, Cause.CALLER_NOT_PERMITTED)


class Exchange(Softphone):
    """The far end of a trunk, with one line."""

    @classmethod
    def at(cls, world, name, caller=MOBILE, port=5060):
        network = world.wire.host(HOSTS[name])
        exchange = cls(network, caller, SIP, codec=FORMATS)
        exchange.port.close()
        exchange.port = network.open(("", port), exchange._receive, "")
        world._users.append(exchange)
        return exchange

    async def key_in(self, keys):
        for key in keys:
            await self.press(key)
            await asyncio.sleep(0.15)

    async def pitches(self, after=0.5):
        return [hertz for hertz, _ in await self.hears(after) if hertz]


def trunks(folder=None, **pstn):
    pabx = {"prefixes": ["02"], "extensions": True, "may_call": ["*"]}
    pstn = {"prefixes": ["01", "03"], "may_call": [ANN, "361202*", FUSED]} | pstn
    both = {"pabx": pabx, "pstn": {"second_stage": ["88880000"]} | pstn}
    for name, trunk in both.items():
        trunk |= {"address": f"{HOSTS[name]}:5060", "area": 361}
    return World(folder, center={"sip_trunks": both})


def loud(frames):
    return sum(count for hertz, count in notes(frames, CODEC2) if hertz)


async def test_each_number_goes_out_on_its_trunk_without_its_prefix():
    async with trunks(caller_id="88880000") as world:
        world.change(ANN, granted=BOTH)
        ann = await Softphone.registered(world, ANN)
        pabx, pstn = Exchange.at(world, "pabx"), Exchange.at(world, "pstn")
        for keys, exchange, digits, shown in [
            (f"01{MOBILE}%23", pstn, MOBILE, "88880000"),
            ("0312345", pstn, "12345", "88880000"),
            ("028001", pabx, "8001", ANN),
            ("8002", pabx, "8002", ANN),
            ("9601", pabx, "9601", ANN),
            ("3619602", pabx, "9602", ANN),
        ]:
            assert (await ann.call(keys)).status == 200
            invite = exchange.received("INVITE")[-1]
            assert (invite.uri.user, invite.sender.uri.user) == (digits, shown)
            await asyncio.gather(ann.say(700, 0.2), exchange.say(900, 0.2))
            assert exchange.heard() == list(tone(700, 0.2))
            assert ann.heard() == list(tone(900, 0.2))
            await exchange.bye()
        refusal = await ann.call("0412345")
        assert "no SIP trunk serves prefix 04" in refusal.get("Warning")
        assert (await ann.text("028001", b"hello")).status == 488


async def test_calling_out_is_barred_unless_permitted():
    async with trunks() as world:
        world.change(BO, granted=frozenset({Permission.PABX}))
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        pabx, pstn = Exchange.at(world, "pabx"), Exchange.at(world, "pstn")
        for station, keys, lacks in [
            (ann, "028001", "pabx"),
            (ann, "8001", "pabx"),
            (ann, "9601", "pabx"),
            (ann, f"*9*01{MOBILE}#", "pstn"),
            (bo, f"01{MOBILE}", "pstn"),
            (world.radio(), f"01{MOBILE}", "pstn"),
        ]:
            with pytest.raises(Refused, match=f"lacks the permission '{lacks}'"):
                await station.dial(keys)
        assert pabx.messages == pstn.messages == []


async def test_a_telephones_call_is_transferred_to_a_radio_and_a_transfer_out_needs_permission():
    async with trunks() as world:
        ann, pstn = await world.terminal(ANN), Exchange.at(world, "pstn")
        assert (await pstn.call(ANN)).status == 200
        with pytest.raises(Refused, match="lacks the permission 'pabx'"):
            await ann.dial("*6*8001#")
        await ann.dial("*6*20200#")
        call = await world.radio().incoming()
        await asyncio.sleep(0.5)
        assert ann.current_call is None
        await call.send(tone(300, 1, CODEC2))
        assert sum(count for hertz, count in await pstn.hears() if hertz) >= 45
        await pstn.say(300, 1)
        assert loud((await call.listen()).frames) >= 45
        await pstn.bye()
        assert await call.wait_ended() == Cause.NORMAL


async def test_a_radio_calls_a_telephone_whose_voice_takes_the_floor():
    async with trunks() as world:
        world.change(RADIO, granted=BOTH)
        pstn = Exchange.at(world, "pstn")
        call = await world.radio().dial(f"01{MOBILE}#")
        await call._talk(tone(300, 1, CODEC2))
        assert sum(count for hertz, count in await pstn.hears() if hertz) >= 45
        await pstn.say(300, 1)
        burst = await call.listen()
        assert (burst.talker, loud(burst.frames) >= 45) == (f"01{MOBILE}", True)
        await call.release()
        await asyncio.sleep(0.1)
        assert len(pstn.received("BYE")) == 1


async def test_a_busy_telephone_and_a_full_trunk_are_told_apart():
    async with trunks(max_calls=2) as world:
        for number in (ANN, BO, CY):
            world.change(number, granted=BOTH)
        ann, bo, cy = [await Softphone.registered(world, it) for it in (ANN, BO, CY)]
        pstn = Exchange.at(world, "pstn")
        pstn.answer = lambda invite: pstn.reply(invite, 486)
        assert outcome(await ann.call("0112345")) == (486, Cause.USER_BUSY)
        del pstn.answer
        for phone in (ann, bo):  # one number may have many lines
            assert (await phone.call("0112345")).status == 200
        assert outcome(await cy.call("0112345")) == (503, Cause.NO_RESOURCES)
        assert outcome(await pstn.call(ANN)) == (503, Cause.NO_RESOURCES)
        assert world.metric("center", "epdt_telephone_calls") == 2


@pytest.mark.parametrize(
    ("status", "asked", "given"),
    [
        (401, "WWW-Authenticate", "Authorization"),
        (407, "Proxy-Authenticate", "Proxy-Authorization"),
    ],
)
async def test_a_challenge_is_answered_once(status, asked, given):
    async with trunks(user="epdt", password="right") as world:
        world.change(ANN, granted=BOTH)
        ann, pstn = await Softphone.registered(world, ANN), Exchange.at(world, "pstn")
        reply, password = pstn.reply, "right"

        def proved(request):
            line = request.get(given)
            if line and Credentials.parse(line).proves(password, request.method):
                return True
            reply(request, status, f'{asked}: Digest realm="pstn", nonce="n", qop="auth"')
            return False

        pstn.answer = lambda invite: proved(invite) and Exchange.answer(pstn, invite)
        assert (await ann.call("0112345")).status == 200
        pstn.reply = lambda request, status: proved(request) and reply(request, status)
        await ann.bye()
        sent = [(it.cseq.number, bool(it.get(given))) for it in pstn.received("INVITE")]
        sent += [(it.cseq.number, bool(it.get(given))) for it in pstn.received("BYE")]
        assert sent == [(1, False), (2, True), (3, False), (4, True)]
        password = "changed"
        assert (await ann.call("0112345")).status == 480
        assert len(pstn.received("INVITE")) == 4
        assert world.logged("trunk refused our login")


async def test_a_call_comes_in_to_a_terminal_and_shows_the_number_that_calls_back():
    async with trunks(direct={"88880001": ANN}) as world:
        ann = await world.terminal(ANN)
        pabx, pstn = Exchange.at(world, "pabx"), Exchange.at(world, "pstn")
        for exchange, caller, called, shown in [
            (pstn, MOBILE, "88880001", f"01{MOBILE}"),
            (pstn, "anonymous", ANN, "0100000000"),
            (pstn, BO, ANN, f"01{BO}"),
            (pabx, "9601", "70200", "3619601"),
            (pabx, "8001", ANN, "3618001"),
        ]:
            exchange.number = caller
            assert (await exchange.call(called)).status == 200
            call = await ann.incoming()
            assert (call.caller, call.kind) == (shown, "full-duplex")
            await call._talk(tone(300, 0.4, CODEC2))
            assert await exchange.pitches()
            await exchange.bye()
            assert call.ended is not None


async def test_second_stage_dialling_reaches_a_radio():
    async with trunks() as world:
        pstn, radio = Exchange.at(world, "pstn"), world.radio()
        radio.auto_answer = False
        assert (await pstn.call("88880000")).status == 200
        assert [hertz for hertz, _ in await pstn.hears(3)] == [450]
        await pstn.key_in("20200")
        pstn.heard()
        assert await pstn.hears() == []
        await pstn.key_in("#")
        assert (await pstn.hears(5.5))[:2] == [(450, 50), (0, 200)]
        await (call := await radio.incoming()).answer()
        await pstn.say(300, 1)
        assert loud((await call.listen()).frames) >= 45
        await call.leave()
        await asyncio.sleep(0.1)
        assert len(pstn.received("BYE")) == 1


async def test_a_telephone_talks_in_a_group_until_its_call_ends():
    async with trunks(permissions=["broadcast"], floor="dtmf") as world:
        ann, pstn = await world.terminal(ANN), Exchange.at(world, "pstn")
        await pstn.call("88880000")
        await pstn.key_in("*11*79900")
        await asyncio.sleep(5)  # which stands for the #
        await pstn.key_in("*")
        await pstn.say(300, 1)
        await pstn.key_in("#")
        for station in (ann, world.radio()):
            burst = await (await station.incoming()).listen()
            assert (burst.talker, loud(burst.frames) >= 45) == (f"01{MOBILE}", True)
        await asyncio.sleep(35)
        assert len(pstn.received("BYE")) == 1


async def test_a_telephone_joins_a_running_call_and_leaves_it_running():
    async with trunks() as world:
        ann, pabx = await world.terminal(ANN), Exchange.at(world, "pabx", "8001")
        call = await ann.call(LOCAL)
        assert (await pabx.call("70900")).status == 200
        await call._talk(tone(300, 0.4, CODEC2))
        assert await pabx.pitches()
        await pabx.bye()
        assert call.ended is None


async def test_a_caller_who_comes_in_reaches_only_what_is_named_and_never_dials_out():
    async with trunks() as world:
        pabx, pstn = Exchange.at(world, "pabx", "8001"), Exchange.at(world, "pstn")
        for keys in (BO, LOCAL, "36170299"):
            assert outcome(await pstn.call(keys)) == BARRED
        for keys in (f"01{MOBILE}", "028002", "8002", "9601", "*41*0112345%23", "*1987%23"):
            assert outcome(await pabx.call(keys)) == BARRED
        for keys in ("*9*79900%23", "*01*20200%23"):
            assert outcome(await pabx.call(keys)) == (403, Cause.SERVICE_NOT_SUBSCRIBED)
        assert pabx.received("INVITE") == pstn.received("INVITE") == []


@pytest.mark.parametrize("keys", ["028001#", "70200#", "12#", ""], ids=str)
async def test_a_second_stage_that_fails_gives_the_engaged_tone_and_hangs_up(keys):
    async with trunks() as world:
        pabx, pstn = Exchange.at(world, "pabx"), Exchange.at(world, "pstn")
        await pstn.call("88880000")
        await pstn.key_in(keys)
        heard = await pstn.hears(20)
        assert heard[-7:-1] == [(0, 18), (450, 17)] * 3
        assert (len(pstn.received("BYE")), pabx.messages) == (1, [])


async def test_a_forward_does_not_take_a_caller_who_came_in_out_again(tmp_path):
    async with trunks(tmp_path) as world:
        for number in (ANN, BO):
            world.change(number, granted=BOTH)
        await asyncio.sleep(2)
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        pabx, pstn = Exchange.at(world, "pabx"), Exchange.at(world, "pstn")
        await ann.dial("*41*028001#")
        await asyncio.sleep(2)
        assert (await pstn.call(ANN)).status == 403
        assert pabx.messages == []
        await (await bo.dial("200")).release()
        assert pabx.received("INVITE")[0].uri.user == "8001"


async def test_a_user_who_bars_telephones_is_not_reached():
    async with trunks() as world:
        world.change(ANN, barred=frozenset({Bar.TELEPHONES}))
        await world.terminal(ANN)
        assert outcome(await Exchange.at(world, "pstn").call(ANN)) == (403, Cause.USER_BARRED)


async def test_without_the_switch_terminals_and_telephones_still_reach_each_other():
    async with trunks() as world:
        world.change(ANN, granted=BOTH)
        ann, pstn = await world.terminal(ANN), Exchange.at(world, "pstn")
        world.crash("switch")
        await asyncio.sleep(5)
        await (await ann.dial("0112345")).release()
        assert outcome(await pstn.call(RADIO)) == (503, Cause.NETWORK_FAILURE)
        assert (await pstn.call(ANN)).status == 200


async def test_giving_up_cancels_the_ringing_and_frees_the_line():
    async with trunks() as world:
        world.change(RADIO, granted=BOTH)
        pstn = Exchange.at(world, "pstn")
        pstn.answer = lambda invite: pstn.reply(invite, 180)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(world.radio().dial("0112345"), 3)
        await asyncio.sleep(0.1)
        assert len(pstn.received("CANCEL")) == 1
        assert world.metric("center", "epdt_telephone_calls") == 0
        world.radio().auto_answer = False
        await pstn.call("88880000")
        await pstn.key_in("20200#")
        call = await world.radio().incoming()
        await pstn.bye()
        assert call.ended is not None


async def test_only_the_configured_address_is_a_trunk_and_a_trunk_is_no_user():
    async with trunks(may_call=[]) as world:
        await world.terminal(ANN)
        beside, pstn = Exchange.at(world, "pabx", port=5062), Exchange.at(world, "pstn", BO)
        assert (await beside.call(ANN)).status == 401
        assert outcome(await pstn.call(ANN)) == BARRED
        assert (await pstn.register()).status == 403
        assert (await pstn.request("OPTIONS")).status == 200


@pytest.mark.parametrize(
    ("second", "complaint"),
    [
        ({"prefixes": ["01"]}, "two trunks have prefix 01"),
        ({"address": "127.0.9.1:5060"}, "two trunks have address"),
        ({"prefixes": ["08"]}, "'07'"),
        ({"user": "epdt"}, "both user and password"),
        ({"extensions": True}, "needs their area"),
        ({"may_call": ["900"]}, "may_call"),
    ],
)
def test_bad_settings_are_refused(second, complaint):
    one = {"address": "127.0.9.1:5060", "prefixes": ["01"]}
    other = {"address": "127.0.9.2:5060", "prefixes": ["02"]} | second
    with pytest.raises(ValidationError, match=complaint):
        CenterSettings(sip_trunks={"one": one, "other": other})
