"""Who is let in, and what bad input gets."""

import asyncio
import random

import pytest

from epdt.wire import tbcp
from tests.support.ue import outcome, settle
from tests.support.world import ANN, BO, CENTER, FUSED, LOCAL, SIP, SWITCH, World


async def test_a_call_from_another_port_is_challenged_and_a_digest_lets_it_in():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        elsewhere = world.ue(ANN, host=ann.host)
        challenge = await elsewhere.dial(LOCAL)
        assert challenge.status == 401
        wrong = elsewhere.authorization(challenge, "INVITE", password="guess")
        assert (await elsewhere.dial(LOCAL, wrong)).status == 403
        assert not bo.received("INVITE")
        right = elsewhere.authorization(challenge, "INVITE")
        assert (await elsewhere.dial(LOCAL, right)).status == 200


async def test_a_registered_terminal_cannot_speak_for_another():
    async with World() as world:
        ann, _ = await world.registered(ANN, BO)
        ann.number = BO
        challenge = await ann.dial(LOCAL)
        assert challenge.status == 401
        own = ann.authorization(challenge, "INVITE", user=ANN)
        assert (await ann.dial(LOCAL, own)).status == 403
        assert (await ann.register_once(ann.authorization(challenge, user=ANN))).status == 403


async def test_a_heartbeat_never_moves_a_registration():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        moved = world.ue(ANN, host=ann.host)
        challenge = await moved.heartbeat()
        proven = await moved.request(
            "OPTIONS",
            None,
            "Ptt-Extension: pttHeartBeat",
            moved.authorization(challenge, "OPTIONS"),
        )
        assert outcome(proven) == (403, 0x1A)
        assert world.center.registrations[ANN].flow.remote == ann.port.address


async def test_many_terminals_share_one_socket():
    async with World() as world:
        (ue,) = await world.registered(ANN)
        ue.number = BO
        await ue.register()
        for ue.number in (ANN, BO):
            assert (await ue.heartbeat()).status == 200


async def test_a_nonce_cannot_be_replayed_but_may_be_counted_on():
    async with World() as world:
        ann, thief = world.ue(ANN), world.ue(ANN)
        challenge = await ann.register_once()
        await ann.register_once(ann.authorization(challenge))
        assert (await thief.register_once(ann.authorization(challenge))).status == 401
        assert (await ann.register_once(ann.authorization(challenge, nc=2))).status == 200


async def test_failures_slow_their_source_and_do_not_lock_the_subscriber_out():
    async with World() as world:
        guesser = world.ue(ANN)
        answers = [await guesser.register("guess") for _ in range(30)]
        assert [answer.status for answer in answers] == [403] * 10 + [503] * 20
        assert (await guesser.register()).status == 503  # even the right guess is not looked at
        assert (await world.ue(ANN, host=guesser.host).register()).status == 200
        await asyncio.sleep(int(answers[-1].get("Retry-After")))
        assert (await guesser.register()).status == 200


async def test_changing_port_does_not_escape_the_limit_and_neighbours_stay_in():
    async with World() as world:
        (neighbour,) = await world.registered(BO)
        guessers = [world.ue(ANN, host=neighbour.host) for _ in range(120)]
        answers = await asyncio.gather(*(guesser.register("guess") for guesser in guessers))
        assert [answer.status for answer in answers].count(403) == 100
        assert (await neighbour.register()).status == 200
        assert (await world.ue(ANN).register()).status == 200


async def test_strangers_cost_no_transactions():
    async with World() as world:
        world.change(BO, password=None)
        for number in (ANN, BO, "36170210", "36170299"):
            stranger = world.ue(number)
            await stranger.register_once()
            await stranger.heartbeat()
            await stranger.dial(LOCAL)
        assert world.center.endpoint.transactions == 0


async def test_a_stranger_cannot_end_a_call_or_use_its_media_ports():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        stranger = world.ue(ANN, host=ann.host)
        stranger.dialog, stranger.ssrc = ann.dialog, ann.ssrc
        stranger.remote_voice, stranger.remote_floor = ann.remote_voice, ann.remote_floor
        bo.told()
        assert (await stranger.bye("pttRelease")).status == 401
        await stranger.floor(tbcp.Release())
        await stranger.speak(b"forged")
        await ann.speak(b"real")
        assert (bo.heard(), bo.told(), bo.received("BYE")) == ([b"real"], [], [])
        assert world.metric("center", "epdt_dropped_total", reason="unknown_media_source") == 2


async def test_nothing_is_sent_to_an_address_that_only_the_sdp_names():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL, floor=False, sdp=ann.sdp(host="127.9.9.9"))
        await bo.floor(tbcp.Request())
        await bo.speak(b"voice")
        assert not [sent for sent in world.wire.sent if sent.to[0] == "127.9.9.9"]
        assert ann.heard() == [b"voice"]


async def test_a_trusted_network_may_be_named_in_sdp():
    async with World(center={"media": {"trusted": ["127.9.9.0/24"]}}) as world:
        ann, bo = await world.registered(ANN, BO)
        gateway = world.ue(ANN, host="127.9.9.9")
        await ann.dial(LOCAL, floor=False, sdp=gateway.sdp())
        await bo.floor(tbcp.Request())
        await bo.speak(b"voice")
        assert (gateway.heard(), ann.heard()) == ([b"voice"], [])


@pytest.mark.parametrize(
    ("old", "new", "status", "why"),
    [
        ("Content-Length: ", "Content-Length: 9", 400, "Content-Length"),
        ("CSeq: 1 INVITE", "CSeq: 1 INVITE\r\nCSeq: 2 INVITE", 400, "more than one CSeq"),
        ("Content-Type:", "no colon here\r\nContent-Type:", 400, "not a header"),
        ("CallType=3", "CallType=x", 400, "CallType 'x'"),
        ("PrioAttribute=0", "PrioAttribute=7", 400, "PrioAttribute '7'"),
        ("m=audio 4", "m=audio x", 400, "SDP port"),
        ("application/sdp", "text/plain", 415, "not SDP"),
        ("Content-Type:", "Require: 100rel\r\nContent-Type:", 420, "100rel"),
        ("INVITE sip:", "INVITE tel:", 416, "sip:"),
    ],
)
async def test_a_bad_request_is_told_why(old, new, status, why):
    async with World() as world:
        (ann,) = await world.registered(ANN)
        ann._acknowledge = lambda response: None
        received = []
        ann.port.receiver = lambda data, source: received.append(data.decode())
        ann.send(ann.invite(LOCAL).replace(old, new))
        await settle()
        assert received[-1].startswith(f"SIP/2.0 {status} ")
        assert why in received[-1].partition("Warning")[2]
        assert "Cause=" in received[-1]


async def test_a_service_that_is_not_offered_is_refused_by_name():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        refused = await ann.request("SUBSCRIBE", BO)
        assert outcome(refused) == (405, 0x0C)
        assert "INVITE" in refused.get("Allow")


async def test_noise_and_damaged_packets_on_every_port_leave_a_call_running():
    async with World() as world:
        ann, bo, noisy = await world.registered(ANN, BO, "36170202")
        await ann.dial(FUSED)
        await noisy.floor(tbcp.Request(1))
        await noisy.speak(b"frame")
        noisy.port.receiver = lambda data, source: None
        dice, samples = random.Random(1), [sent.data for sent in world.wire.sent]
        samples += [noisy.invite(LOCAL).encode().replace(LOCAL.encode(), b"36170901")] * 50
        samples = [data for data in samples if ANN.encode() not in data and BO.encode() not in data]
        routes = [
            (noisy.port.address, SIP),
            (noisy.voice_port.address, noisy.remote_voice),
            (noisy.floor_port.address, noisy.remote_floor),
            ((SWITCH, 5080), (CENTER, 5082)),
            ((CENTER, 5083), (SWITCH, 5081)),
            (noisy.port.address, (SWITCH, 5080)),
        ]
        for _ in range(6000):
            data = bytearray(dice.choice(samples))
            for _ in range(dice.randint(1, 4)):
                at = dice.randrange(len(data))
                data[at : at + dice.randint(0, 3)] = dice.randbytes(dice.randint(1, 3))
            world.wire.send(bytes(data[: dice.choice([None, None, 20])]), *dice.choice(routes))
        await settle()
        await ann.speak(b"still here")
        assert bo.heard() == [b"still here"]
        for reason in ("malformed_sip", "malformed_rtp", "malformed_tbcp", "forged_psip"):
            assert world.metric("center", "epdt_dropped_total", reason=reason) > 0
