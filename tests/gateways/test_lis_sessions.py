"""Session management (D.3.1), and what a bad line can do to it."""

import asyncio

from gateways.lis.wire import frames
from gateways.lis.wire import messages as m
from gateways.lis.wire.codes import Direction, Power, Services
from tests.support.rail import RailWorld

TRAIN = m.Train(101, "1002", Direction.UP, 1)


def line_of(world):
    return world.lis.lines[1].line


async def test_only_a_lines_address_is_let_in_and_its_first_session_is_kept(tmp_path):
    async with RailWorld(tmp_path) as world:
        stranger, slow, quick = world.connect(address="127.0.7.9"), world.connect(), world.connect()
        assert await slow.say(m.Handshake(), TRAIN) == []
        assert await quick.say(m.SessionRequest()) == [m.SessionResponse(Services(0x3F00))]
        late = world.connect()
        assert await late.say(m.SessionRequest()) == []
        assert await quick.say(m.Handshake()) == [m.HandshakeReply()]
        assert [each.closed for each in (stranger, slow, late, quick)] == [True, True, True, False]
        assert world.logged("connection from no line's address")
        assert world.faults() == [
            "Handshake came before the session",
            "Train came before the session",
            "another connection from the same address has the session",
            "a second connection was refused, as the line has a session",
        ]
        assert world.lis.readiness() == {"trunk": True, "line:1": True, "line:2": False}


async def test_three_missed_handshakes_end_the_session_until_the_line_asks_again(tmp_path):
    async with RailWorld(tmp_path, handshake=2) as world:
        line = await world.session()
        await asyncio.sleep(5.5)
        assert await line.say(m.Handshake()) == [m.HandshakeReply()]
        await asyncio.sleep(5)
        await line.say(TRAIN)  # which is no handshake
        await asyncio.sleep(0.7)
        assert not line.closed
        await asyncio.sleep(0.2)
        assert line.closed
        assert world.alarms()["line", "line 1"]["why"] == "no handshake in 6 s"
        assert not world.lis.lines[1].positions.trains

        await world.session()
        assert ("line", "line 1") not in world.alarms()
        idle = world.connect(2)
        await asyncio.sleep(15.1)
        assert idle.closed
        assert world.alarms()["line", "line 2"]["why"] == "it has not connected"


async def test_the_bitmap_binds_both_ends(tmp_path):
    async with RailWorld(tmp_path, services=["positions", "monitoring"]) as world:
        line = world.connect()
        assert await line.say(m.SessionRequest()) == [m.SessionResponse(Services(0x2100))]
        await line.say(m.RadioState(5101, Power.ON, 1, 1))
        assert world.faults() == ["the service radio_states is not among this line's"]
        assert await world.get("/lines/1/radios") == []
        reply = await world.api("lis").post("/lines/1/messages", json={"ssi": 5101, "text": "a"})
        assert (reply.is_error, "short_data is not among" in reply.text) == (True, True)
        assert await line.say() == []


async def test_a_bad_frame_costs_only_itself_and_frames_may_be_cut_anywhere(tmp_path):
    async with RailWorld(tmp_path) as world:
        line = await world.session()
        bad = (bytes.fromhex("0003 01 09 01"), frames.write(2, TRAIN), m.Regroup(1, 2))
        assert await line.say(*bad, m.Handshake()) == [m.HandshakeReply()]
        assert world.faults() == [
            "message type 0x09 is not defined",
            "a frame for line 2 came from this line's address",
            "Regroup is not for a line to send",
        ]
        for byte in frames.write(1, TRAIN):
            await line.say(bytes([byte]))
        assert world.lis.lines[1].positions.trains == {101: TRAIN}
        assert not world.lis.lines[2].positions.trains


async def test_noise_ends_the_session_at_once_or_by_the_time_out(tmp_path):
    async with RailWorld(tmp_path) as world:
        line = await world.session()
        await line.say(b"GET / HTTP/1.1\r\n")
        assert line.closed
        assert "lost its framing: length 18245" in world.alarms()["line", "line 1"]["why"]

        line = await world.session()
        await line.say(b"\r\n")  # a possible length, which swallows the handshakes
        for _ in range(3):
            assert await line.say(m.Handshake()) == []
            await asyncio.sleep(5)
        assert line.closed
        await world.session()
        assert line_of(world).up


async def test_a_line_that_does_not_read_is_cut_off(tmp_path):
    async with RailWorld(tmp_path) as world:
        line = await world.session()
        line.connection.reading = False
        await line.say(*[m.TextReceived(1, 2, b"a")] * 1600)
        assert (
            world.alarms()["line", "line 1"]["why"] == "the line does not read what is sent to it"
        )


async def test_the_simulated_line_runs_its_trains_and_comes_back_by_itself(tmp_path):
    async with RailWorld(tmp_path) as world:
        simulator = world.simulate()
        await asyncio.sleep(1)
        before = await world.get("/trains?line=1")
        await asyncio.sleep(20)
        assert await world.get("/trains?line=1") != before
        assert len(await world.get("/lines/1/activity")) == 4

        world.stop_lis()
        await asyncio.sleep(3)
        world.start_lis()
        await asyncio.sleep(2)
        trains, api = await world.get("/trains?line=1"), world.api("lis")
        assert [bool(train["train_number"]) for train in trains] == [True] * 3
        assert {cab["power"] for train in trains for cab in train["radios"]} == {"on"}
        for method, path, body in (
            ("POST", "messages", {"ssi": 5101, "text": "停车"}),
            *((method, "radios/5101/groups/9", None) for method in ("PUT", "DELETE")),
            *((method, "monitors/7001", None) for method in ("PUT", "DELETE")),
        ):
            assert (await api.request(method, f"/lines/1/{path}", json=body)).is_success
        assert [text["text"] for text in await world.get("/lines/1/messages")] == ["收到", "停车"]
        assert world.faults() == []
        simulator.close()
        await asyncio.sleep(0.1)
        assert world.alarms()["line", "line 1"]["why"] == "the line has closed the connection"
