"""Annex C, clause 10, and what shared ports and NAT ask of the relay."""

import asyncio

import pytest

from epdt.store.directory import Kind, Subscriber
from epdt.wire import tbcp
from epdt.wire.numbers import Number
from tests.support.network import Nat
from tests.support.ue import CALL, CODEC2, NVOC, PASSWORD, outcome, settle
from tests.support.world import ANN, BO, CY, FUSED, LOCAL, QUIET, World, roster

ANNEX_C = "18 100 126\r\na=rtpmap:126 AMR/8000/1\r\na=fmtp:126 max-kbps=4.75; octet-align=0"


async def test_nvoc_crosses_the_switch_untouched_whatever_its_frame_size():
    frames = [bytes(range(size)) for size in (1, 6, 9, 27, 255)]
    async with World(site={"codecs": ["NVOC"]}) as world:
        ann, bo = world.ue(ANN, codec=NVOC), world.ue(BO, codec="110\r\na=rtpmap:110 nvoc/8000")
        await ann.register()
        await bo.register()
        await ann.dial(FUSED)
        await ann.speak(*frames)
        await ann.floor(tbcp.Release(ann.sequence))
        call = await world.radio().incoming()
        assert (await call.listen()).frames == frames
        assert [(p.payload_type, p.payload) for p in bo.packets()] == [(110, f) for f in frames]
        await call.request_floor()
        await call.send(frames)
        await settle()
        assert ann.heard() == frames


async def test_a_site_that_lacks_the_codec_stays_out_and_the_call_goes_on():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        ann.codec = bo.codec = NVOC
        await ann.dial(FUSED)
        await asyncio.sleep(3)
        await ann.speak(b"nvoc")
        assert (bo.heard(), world.radio().current_call) == ([b"nvoc"], None)
        assert len(world.logged("peer not in the call", peer="site")) == 1


async def test_the_answer_takes_nvoc_first_and_has_a_line_for_each_offered():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        ann.codec = "8 99\r\na=rtpmap:99 NVOC/8000\r\na=ptime:60\r\nm=video 5 RTP/AVP 31"
        lines = (await ann.dial(FUSED)).body.decode().split("\r\n")
        port = ann.remote_voice[1]
        assert [line for line in lines if line[:1] in ("m", "a")] == [
            f"m=audio {port} RTP/AVP 99",
            "a=rtpmap:99 NVOC/8000",
            "a=ptime:60",
            "a=sendrecv",
            "m=video 0 RTP/AVP 31",
            f"m=application {port + 1} udp TBCP",
            "a=fmtp:TBCP queuing=0; tb_priority=1",
        ]


async def test_annex_c_amr_is_never_relayed_as_it_is_into_the_other_packing():
    async with World() as world:
        ann, bo, cy = await world.registered(ANN, BO, CY)
        ann.codec = bo.codec = ANNEX_C
        cy.codec = ANNEX_C.replace("octet-align=0", "octet-align=1")
        assert b"RTP/AVP 126\r\n" in (await ann.dial(LOCAL)).body
        ann.codec = "126"
        await ann.speak(b"amr")
        assert bo.heard() == [b"amr"]
        assert b"amr" not in cy.heard()


async def test_an_unknown_codec_is_refused_unless_the_voice_is_encrypted():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        ann.codec = bo.codec = "100\r\na=rtpmap:100 X-SECRET/8000"
        assert outcome(await ann.dial(FUSED)) == (488, 0x44)
        await ann.dial(FUSED, terms=CALL.replace("e2ee=0", "e2ee=1"))
        await ann.speak(b"cipher")
        assert bo.heard() == [b"cipher"]


async def test_only_voice_is_relayed_from_the_voice_port():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        header = bytes.fromhex("0001 00000000 00000001")
        for data in (
            b"",
            bytes.fromhex("0001 0000 2112a442") + bytes(12),  # STUN
            bytes.fromhex("80c9 0001 00000001"),  # an RTCP report
            b"\x80\x61" + header,  # no payload
            b"\x80\x65" + header + b"dtmf",
            b"\x80\x61" + header + bytes(2000),
            b"\xb1\x61" + header + b"csrc" + b"\xbe\xde\x00\x01ext!" + b"voice" + b"\x00\x02",
        ):
            ann.voice_port.send(data, ann.remote_voice)
        await settle()
        assert bo.heard() == [b"voice"]


async def test_a_talker_cannot_flood_its_listeners():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        await asyncio.gather(*(ann.speak(b"flood") for _ in range(2500)))
        assert len(bo.heard()) == 2000


async def test_a_re_invite_moves_the_voice_and_a_hold_stops_it():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        moved = world.ue(BO, host=bo.host)
        await bo.request("INVITE", None, body=moved.sdp(), dialog=bo.dialog, cseq=2)
        await ann.speak(b"here")
        assert (bo.heard(), moved.heard()) == ([], [b"here"])
        moved.codec = f"{CODEC2}\r\na=sendonly"
        held = await bo.request("UPDATE", None, body=moved.sdp(), dialog=bo.dialog, cseq=3)
        await ann.speak(b"unheard")
        assert (b"a=recvonly" in held.body, moved.heard()) == (True, [])


async def test_an_answer_in_the_ack_moves_the_voice():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        await ann.dial(LOCAL)
        moved, bo._acknowledge = world.ue(BO, host=bo.host), lambda response: None
        await bo.request("INVITE", dialog=bo.dialog, cseq=2)
        bo.send(bo.compose("ACK", dialog=bo.dialog, cseq=2, body=moved.sdp()))
        await ann.speak(b"here")
        assert (bo.heard(), moved.heard()) == ([], [b"here"])


async def test_a_caller_who_offers_codec_2_beside_nvoc_reaches_the_simulated_radios():
    async with World() as world:
        (ann,) = await world.registered(ANN)
        ann.codec = f"96 {CODEC2}\r\na=rtpmap:96 NVOC/8000"
        await ann.dial(FUSED)
        assert world.radio().current_call.codec == "CODEC2"


async def test_members_who_share_one_media_socket_get_ports_of_their_own():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        cy = world.ue(CY, host=bo.host)
        cy.sdp = bo.sdp
        await cy.register()
        await ann.dial(LOCAL, floor=False)
        assert cy.remote_floor != bo.remote_floor
        bo.remote_floor = cy.remote_floor
        await bo.floor(tbcp.Request())
        assert ann.told()[-1].cname == CY


@pytest.mark.parametrize("group", [LOCAL, FUSED])
async def test_terminals_behind_one_nat_address_talk_to_each_other(group):
    async with World() as world:
        nat = Nat(world.wire, inside="127.7.7.7", outside="127.8.8.8")
        ann, bo, cy = [await world.terminal(number, nat) for number in (ANN, BO, CY)]
        call = await ann.call(group)
        await call.send([b"from ann"] * 5)
        await call.release_floor()
        for terminal in (cy, bo):
            answered = await terminal.incoming()
            burst = await answered.listen()
            assert (burst.talker, burst.frames) == (ANN, [b"from ann"] * 5)
        await answered.request_floor()
        await answered.send([b"from bo"])
        await answered.release_floor()
        burst = await call.listen()
        assert (burst.talker, burst.frames) == (BO, [b"from bo"])
        assert not [sent for sent in world.wire.sent if sent.to[0] == "127.7.7.7"]


async def test_more_members_behind_a_nat_than_there_are_ports_enter_in_turn():
    numbers = [Number(str(36171200 + n)) for n in range(5)]
    crowd = [Subscriber(n, Kind.TERMINAL, "", PASSWORD, groups=(Number(LOCAL),)) for n in numbers]
    async with World(entries=roster() + crowd, center={"media": {"pairs": 2}}) as world:
        nat = Nat(world.wire, inside="127.7.7.7", outside="127.8.8.8")
        terminals = [await world.terminal(number, nat) for number in numbers]
        (quiet,) = await world.registered(QUIET)
        await quiet.dial(LOCAL)
        assert sum(terminal.current_call is not None for terminal in terminals) == 2
        await asyncio.sleep(4.1)
        assert all(terminal.current_call for terminal in terminals)
        assert "media.pairs" in world.logged("member not invited")[0]["why"]


def rebind(world, ue):
    """Give the terminal's media new ports, as a NAT does that has forgotten it."""
    moved = world.ue(ue.number, host=ue.host)
    for name in ("dialog", "ssrc", "sequence", "remote_voice", "remote_floor"):
        setattr(moved, name, getattr(ue, name))
    return moved


def hide(ue):
    """Put a private address and ports that the NAT does not keep in the terminal's SDP."""
    private = ue.sdp("127.7.7.7").replace("audio 4", "audio 1").replace("ion 4", "ion 1")
    ue.sdp = lambda: private


@pytest.mark.parametrize("behind_nat", [False, True])
async def test_a_terminal_is_followed_to_new_ports_by_its_own_stream(behind_nat):
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        if behind_nat:
            hide(ann)
        await ann.dial(LOCAL)
        await ann.floor(tbcp.QueueStatusRequest())
        await ann.speak(b"1", b"2", b"3")
        moved = rebind(world, ann)
        await moved.speak(b"4", b"5", b"6", b"7")
        assert bo.heard() == [b"1", b"2", b"3", b"6", b"7"]
        for _ in range(3):
            await moved.floor(tbcp.Release())
        await bo.floor(tbcp.Request())
        await bo.speak(b"reply")
        assert (ann.heard(), moved.heard(), moved.told()[-1].cname) == ([], [b"reply"], BO)


async def test_another_stream_from_a_terminals_address_moves_nothing():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        hide(ann)
        await ann.dial(LOCAL)
        await ann.speak(b"1", b"2", b"3")
        other = rebind(world, ann)
        other.ssrc += 1000
        await other.speak(*[b"other"] * 10)
        await ann.speak(b"4")
        assert bo.heard() == [b"1", b"2", b"3", b"4"]


async def test_a_stray_first_packet_does_not_keep_a_terminal_out():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        hide(ann)
        await ann.dial(LOCAL)
        rebind(world, ann).voice_port.send(b"", ann.remote_voice)
        await ann.speak(b"1", b"2", b"3", b"4")
        assert bo.heard() == [b"3", b"4"]


async def test_a_guessed_port_is_given_up_when_it_turns_out_to_be_a_neighbours():
    async with World() as world:
        ann, bo = await world.registered(ANN, BO)
        cy = world.ue(CY, host=bo.host)
        await cy.register()
        hide(bo)
        cy.sdp = lambda: type(bo).sdp(bo, "127.7.7.8")
        await ann.dial(LOCAL)
        bo.voice_port.send(b"", bo.remote_voice)
        await settle()
        await ann.speak(b"once")
        assert bo.heard() == [b"once"]


async def test_the_advertised_address_is_the_only_one_that_terminals_see():
    async with World(center={"advertise": "127.5.5.5"}) as world:
        ann, bo = await world.registered(ANN, BO)
        accepted = await ann.dial(FUSED)
        assert accepted.get("Contact") == f"<sip:{FUSED}@127.5.5.5:5060>"
        assert b"c=IN IP4 127.5.5.5" in accepted.body
        assert b"127.0.1." not in bytes(bo.received("INVITE")[0])
