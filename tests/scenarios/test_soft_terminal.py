"""The public Python API, as docs/terminal.md promises it."""

import asyncio
import wave

import pytest

import soft_terminal
from soft_terminal import CallEnded, Cause, FloorDenied, Refused, Terminal, TerminalError
from tests.support.world import ANN, BO, CHIEF, FUSED, LOCAL, OUTSIDER, RADIO_2, World


def test_the_public_names():
    assert sorted(soft_terminal.__all__) == [
        *("Burst", "Call", "CallEnded", "Cause", "FloorDenied"),
        *("Message", "Refused", "SPEECH", "Terminal", "TerminalError"),
    ]


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ({"number": "12345"}, "must be 8 digits"),
        ({"center": "5060"}, "not HOST:PORT"),
        ({"key": "abc"}, "32 hex digits"),
        ({"codecs": ["MP3"]}, "codec 'MP3'"),
    ],
)
def test_a_bad_argument_is_named(arguments, why):
    with pytest.raises(ValueError, match=why):
        Terminal(**{"number": ANN} | arguments)


async def test_speech_is_said_heard_and_saved(tmp_path):
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO)
        call = await ann.call(FUSED)
        began = await call.say()
        answered = await bo.incoming()
        burst = await answered.listen()
        assert (ann.name, answered.caller, answered.id) == ("张三", ANN, call.id)
        assert (burst.talker, burst.name, burst.codec) == (ANN, "张三", "CODEC2")
        assert burst.arrivals == pytest.approx([time + 0.02 for time in began])
        burst.save(tmp_path / "heard.wav")
        with wave.open(str(tmp_path / "heard.wav")) as file:
            assert (file.getframerate(), file.getnframes()) == (8000, 160 * len(began))
        await call.release()
        with pytest.raises(CallEnded):
            await answered.listen()


async def test_refusals_carry_their_status_and_cause():
    async with World() as world:
        outsider = await world.terminal(OUTSIDER)
        with pytest.raises(Refused, match="is not in") as refused:
            await outsider.call(FUSED)
        assert (refused.value.status, refused.value.cause) == (403, Cause.CALLER_NOT_PERMITTED)
        with pytest.raises(Refused, match="wrong password"):
            await world.terminal(ANN, password="guess")


async def test_a_request_waits_in_the_queue_or_is_denied():
    async with World() as world:
        ann, bo = await world.terminal(ANN), await world.terminal(BO, queuing=True)
        first = await ann.call(LOCAL)
        second = await bo.incoming()
        waiting = asyncio.create_task(second.request_floor())
        await asyncio.sleep(2)
        assert (second.queue_position, second.talker) == (1, ANN)
        await first.release_floor()
        await waiting
        with pytest.raises(FloorDenied) as denied:
            await first.request_floor()
        assert (denied.value.reason, second.has_floor) == (1, True)


async def test_sending_stops_when_the_floor_is_taken_away():
    async with World() as world:
        ann, chief = await world.terminal(ANN), await world.terminal(CHIEF)
        sending = asyncio.create_task((await ann.call(LOCAL)).send([b"voice"] * 100))
        await asyncio.sleep(1.01)
        await (await chief.incoming()).request_floor()
        assert len(await sending) == 50


async def test_a_codec_that_cannot_be_encoded_says_so():
    async with World() as world:
        call = await (await world.terminal(ANN, codecs=["NVOC"])).call(LOCAL)
        with pytest.raises(TerminalError, match="only Codec 2"):
            await call.say()


async def test_it_stays_registered_and_comes_back_after_the_center_restarts():
    async with World() as world:
        ann, _ = await world.terminal(ANN, expires=100), await world.terminal(BO)
        await asyncio.sleep(200)
        assert not world.logged("deregistered")
        world.crash("center")
        world.ledgers.clear()
        world.start_center()
        assert (await ann.call(LOCAL)).has_floor
        await asyncio.sleep(30)
        assert BO in world.switch.registered


async def test_once_kicked_off_it_stays_off():
    async with World() as world:
        first = await world.terminal(ANN)
        await world.terminal(ANN)
        await asyncio.sleep(40)
        assert (first.registered, first.kicked_off) == (False, Cause.DEREGISTERED)
        assert len(world.logged("registered", number=ANN)) == 2


async def test_an_echo_radio_says_it_back():
    async with World(site={"echo": [RADIO_2]}) as world:
        call = await (await world.terminal(ANN)).call(FUSED)
        await call.send([b"hello"] * 3)
        await call.release_floor()
        burst = await call.listen()
        assert (burst.talker, burst.frames) == (RADIO_2, [b"hello"] * 3)
