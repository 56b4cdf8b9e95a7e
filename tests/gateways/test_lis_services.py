"""D.3.2 to D.3.7, between a scripted line and the API."""

import asyncio

from epdt.wire.numbers import Number
from gateways.lis.wire import codes as c
from gateways.lis.wire import messages as m
from tests.support.operators import events_of, log_in, operator
from tests.support.rail import CAB_3, RailWorld
from tests.support.world import ANN, BO, DISPATCHER, FUSED, LOCAL, RADIO, RADIO_2

DESK = Number(DISPATCHER).air_id
STOP = b"\xcd\xa3\xb3\xb5"  # 停车
UP, DOWN = c.Direction.UP, c.Direction.DOWN


async def exchange(world, line, request, expected, *replies, **body):
    """A request to the API, what the line must get for it, and what the line says to that."""
    method, path = request.split()
    asking = asyncio.create_task(world.api("lis").request(method, path, json=body or None))
    assert await line.say() == [expected]
    await line.say(*replies)
    return await asking


def activity(event, operator=0, kind=c.CallType.GROUP, time="20230405060708"):
    return m.CallActivity(time, kind, 5101, 8001, event, operator, (1, 2, 3))


async def test_positions_and_radio_states_are_joined_to_the_table(tmp_path):
    async with RailWorld(tmp_path) as world, world.events() as events:
        line = await world.session()
        await line.say(
            m.TrainList((m.Train(102, "1002", UP, 1), m.Train(None, "1003", DOWN, 9))),
            m.RadioList((m.RadioState(5102, c.Power.ON, 3, 8001),)),
            m.RadioList((m.RadioState(6000, c.Power.ON, 3, 8001),)),
            m.RadioState(6000, c.Power.OFF, None, None),
            m.Train(102, "1002", UP, 2),
        )
        trains = await world.get("/trains?line=1")
        assert [(t["set_number"], t["train_number"], t["station_name"]) for t in trains] == [
            (None, "1003", None),
            (101, None, None),
            (102, "1002", "南站"),
            (103, None, None),
        ]
        assert trains[2]["radios"] == [
            {"number": RADIO_2, "ssi": 5102, "power": "on"},
            {"number": CAB_3, "ssi": 5103, "power": "unknown"},
        ]
        assert await world.get("/lines/1/radios") == [
            {"ssi": 5102, "number": RADIO_2, "power": "on", "base_station": 3, "group": 8001},
            {"ssi": 6000, "number": None, "power": "off", "base_station": None, "group": None},
        ]
        moved = next(event for event in events if event["event"] == "line_train")
        assert (moved["line"], moved["set_number"], moved["station"]) == (1, 102, 2)

        await line.say(m.Train(101, "1003", DOWN, 1))  # its set has become known
        assert [t["set_number"] for t in await world.get("/trains?line=1")] == [101, 102, 103]


async def test_call_activity_is_followed_and_an_emergency_is_an_alarm(tmp_path):
    async with RailWorld(tmp_path) as world:
        line = await world.session()
        await line.say(activity(c.CallEvent.SET_UP), activity(c.CallEvent.PTT_PRESSED, 5102))
        (call,) = await world.get("/lines/1/calls")
        assert call["talker_ssi"] == 5102
        assert call["first"]["line_time"] == "2023-04-05T06:07:08+08:00"

        await line.say(activity(c.CallEvent.PTT_RELEASED, 5102, c.CallType.EMERGENCY, time="noon"))
        assert (await world.get("/lines/1/calls"))[0]["talker_ssi"] is None
        assert world.alarms()["emergency", FUSED] == {"caller": RADIO, "line": 1}
        assert world.faults() == ["the time 'noon' of a call is not YYYYMMDDhhmmss"]

        await line.say(activity(c.CallEvent.ENDED))
        assert (await world.get("/lines/1/calls"), world.alarms()) == ([], {})
        told = [each["what"] for each in await world.get("/lines/1/activity")]
        assert told == ["ended", "ptt_released", "ptt_pressed", "set_up"]


async def test_a_text_to_a_line_gets_its_result_and_any_later_one(tmp_path):
    def report(result):
        return m.SendTextReply(5101, DESK, c.SendResult(result), STOP)

    async def send(*replies):
        text = m.SendText(5101, DESK, STOP)
        path = "POST /lines/1/messages"
        return await exchange(world, line, path, text, *replies, ssi=5101, text="停车")

    async with RailWorld(tmp_path) as world:
        line = await world.session()
        assert (await send(report(128), report(1))).json()["result"] == "received_by_system"
        await line.say(report(2))
        assert "destination_not_registered (75)" in (await send(report(75))).json()["detail"]
        await send(report(1), report(74))  # in one segment
        assert (await send()).status_code == 504
        kept = await world.get("/lines/1/messages")
        assert [(text["result"], bool(text["why"])) for text in kept] == [
            ("failed", True),
            ("delivery_failed", True),
            ("destination_not_registered", True),
            ("read_by_destination", False),
        ]
        long = await world.api("lis").post("/lines/1/messages", json={"ssi": 1, "text": "停" * 71})
        assert (long.is_client_error, "142 bytes" in long.text) == (True, True)


async def test_a_text_from_a_line_reaches_our_user_and_is_answered_truly(tmp_path):
    async def result(destination, source, content=STOP):
        (reply,) = await line.say(m.TextReceived(destination, source, content))
        assert reply == m.TextReceivedReply(destination, source, reply.result, content)
        return reply.result

    async with RailWorld(tmp_path, numbers={7002: ANN}) as world:
        ann, line = await world.terminal(ANN), await world.session()
        for destination, content in ((7002, STOP * 35), (Number(FUSED).air_id, STOP)):
            assert await result(destination, 5101, content) is c.ReceiveResult.RECEIVED
            message = await ann.message()
            assert (message.sender, message.text) == (RADIO, content.decode("gbk"))
        assert await result(Number(BO).air_id, 5101) is c.ReceiveResult.FAILED  # not registered
        assert await result(7002, 5101, b"\xff\xff") is c.ReceiveResult.FAILED
        # A line cannot write in the name of a user whom the table does not give it.
        assert await result(7002, Number(BO).air_id) is c.ReceiveResult.RECEIVED
        kept = await world.get("/lines/1/messages")
        assert [text["result"] for text in kept] == ["kept", "failed", "passed_on", "passed_on"]
        assert kept[0]["sender"] is None


async def test_regrouping_gives_the_lines_result_or_tells_that_it_dropped(tmp_path):
    path, done = "/lines/1/radios/5101/groups/9", c.RegroupResult
    async with RailWorld(tmp_path) as world:
        line = await world.session()
        add = (world, line, f"PUT {path}", m.Regroup(5101, 9))
        assert (await exchange(*add, m.RegroupReply(5101, 9, done.REGROUPED))).status_code == 204
        refused = await exchange(*add, m.RegroupReply(5101, None, done.FAILED_FOR_CAPACITY))
        assert (refused.status_code, "failed_for_capacity (4)" in refused.text) == (409, True)
        cancel = (world, line, f"DELETE {path}", m.CancelRegroup(5101, 9))
        assert (await exchange(*cancel, m.CancelRegroupReply(5101, 9, done.CANCELLED))).is_success
        dropped = await exchange(*add, b"\xff\xff")
        assert (dropped.status_code, dropped.json()["detail"]) == (503, "line 1 has no session")


async def test_a_desk_is_monitored_until_either_end_stops_it(tmp_path):
    path, none = "/lines/1/monitors/7001", c.MonitorFailure.NONE
    started = m.StartMonitoringReply(DESK, 7001, True, none, (8001, 8002))
    async with RailWorld(tmp_path) as world:
        line = await world.session()
        start = (world, line, f"PUT {path}", m.StartMonitoring(DESK, 7001))
        silent = m.StartMonitoringReply(DESK, 7001, False, c.MonitorFailure.DESK_SILENT, ())
        assert "desk_silent" in (await exchange(*start, silent)).json()["detail"]
        assert (await exchange(*start, started)).is_success
        uses = ((8001, "MAIN"), (8003, "MAIN"), (8002, "UNLOADED"))
        await line.say(*(m.MonitoredGroup(DESK, c.GroupUse[use], group) for group, use in uses))
        assert await world.get("/lines/1/monitors") == [
            {"listener_ssi": DESK, "desk_ssi": 7001, "groups": {"8001": "loaded", "8003": "main"}}
        ]
        assert "stop that first" in (await world.api("lis").put("/lines/1/monitors/7002")).text

        stop = m.StopMonitoring(DESK, 7001)  # and so table D.32's answer, as it is printed
        assert (await exchange(world, line, f"DELETE {path}", stop, stop)).status_code == 204
        assert await world.get("/lines/1/monitors") == []
        await exchange(*start, started)
        await line.say(m.MonitoringEnded())
        assert await world.get("/lines/1/monitors") == []


async def test_an_operator_sees_and_acts_on_the_lines_of_its_groups_only(tmp_path):
    async with RailWorld(tmp_path, stored=True) as world:
        at_switch = await operator(world, "metro", "dispatcher", groups=[FUSED])
        elsewhere = await operator(world, "other", "dispatcher", groups=[LOCAL])
        await operator(world, "watcher", "monitor", groups=[FUSED])
        await asyncio.sleep(2)
        metro, other, watcher = [
            await log_in(world, name, node="lis") for name in ("metro", "other", "watcher")
        ]
        async with events_of(at_switch) as told, events_of(elsewhere) as not_told:
            await asyncio.sleep(1)
            for number in (1, 2):
                await (await world.session(number)).say(m.Train(101, "1002", UP, 1))
        assert [e["line"] for e in told if e and e["event"] == "line_train"] == [1]
        assert not [e for e in not_told if e and e["event"].startswith("line")]
        assert [line["id"] for line in (await metro.get("/lines")).json()] == [1]
        assert (await metro.get("/lines/2/radios")).status_code == 404
        assert (await other.get("/trains")).json() == []

        choice = {"train_number": "1002"}
        assert (await metro.post("/trains/calls", json=choice)).json()["dial"] == [RADIO]
        assert (await other.post("/trains/calls", json=choice)).status_code == 404
        assert (await watcher.post("/trains/calls", json=choice)).status_code == 403
        posing = await metro.post(f"/trains/calls?dispatcher={DISPATCHER}", json=choice)
        assert posing.status_code == 403
