"""The driver against the simulator or a script, over a cable that splits every write."""

import asyncio
import random
from contextlib import asynccontextmanager, suppress
from unittest.mock import ANY

import pytest

from epdt.wire.causes import Refusal
from epdt.wire.numbers import Number
from gateways.pei.driver import Driver
from gateways.pei.messages import MAX_WAITING
from gateways.pei.settings import StationSettings
from gateways.pei.simulator.radios import Message, Simulator
from gateways.pei.wire.values import Charge, Disconnect
from gateways.radio.air import speech
from gateways.radio.donor import Place
from gateways.radio.line import cord
from tests.support.cable import Cable

GROUP, DONOR, RADIO = "36179903", "36120290", "36120291"
RADIO_ID = Number(RADIO).air_id
DIAL = [b"AT+CTSDC=0,0,1,0,0,1,0,1,0\r", b"ATD36179903\r"]
BEGAN, ENDED = ("reception_began", RADIO_ID, False), ("reception_ended",)
UP = ("transmitter_up",)


class Bench:
    """It is the driver's listener."""

    def __init__(self, **settings):
        quiet = {"poll_interval": 1000, "position_interval": 0}
        settings = StationSettings(**quiet | settings)
        self.cable, self.news = Cable(piece=7), []
        self.simulator = Simulator(
            self.cable.device, cord()[0], donor=DONOR, group=GROUP, alphabet=settings.alphabet
        )
        self.air, self.station = self.simulator.air, self.simulator.station
        self.radio = self.simulator.radio(RADIO)
        self.driver = Driver(self.cable.host, settings, GROUP)

    def __getattr__(self, event):
        return lambda *values, **named: self.news.append((event, *values, *named.values()))

    async def after(self, seconds=0.5):
        """What the listener has been told since it was last asked."""
        await asyncio.sleep(seconds)
        news, self.news = self.news, []
        return news

    def written(self):
        written, self.cable.host.written = self.cable.host.written, []
        return written

    def lose(self, text):
        self.cable.device.spoil = lambda data: b"" if text in data else data

    def mend(self):
        self.cable.device.spoil = self.cable.host.spoil = lambda data: data

    async def says(self, *lines):
        self.cable.device.inject(b"".join(line + b"\r\n" for line in lines))
        return await self.after(0.01)

    async def key(self):
        self.driver.key_up()
        assert await self.after() == [UP]
        self.written()

    async def send(self, to, body):
        results = asyncio.Queue()
        self.driver.send(to, body, results.put_nowait)
        refusal = await results.get()
        return refusal and (refusal.status, str(refusal))


@asynccontextmanager
async def running(**settings):
    bench = Bench(**settings)
    bench.driver.start(bench)
    assert (await bench.after())[0] == ("radio_up",)
    bench.set_up = bench.written()
    yield bench
    bench.driver.close()
    await asyncio.sleep(0.01)
    assert not bench.air.transmitting
    bench.simulator.close()
    await asyncio.sleep(0.01)
    assert (asyncio.get_running_loop().timers(), len(asyncio.all_tasks())) == ([], 1)


async def test_the_station_is_unkeyed_and_set_up_before_it_counts_as_up():
    async with running() as bench:
        assert bench.set_up[:6] == [
            *(b"\x1bAT+CGMM?\r", b"ATQ0\r", b"ATH1\r", b"ATE0\r", b"ATX3\r"),
            b"AT+CSG=36179903\r",
        ]
        facts = bench.driver.facts()
        assert (facts["manufacturer"], facts["signal_dbm"]) == ("epdt", -73)
        assert (facts["battery"], facts["status_texts"]["2"]) == ("level 3", "到达现场")


async def test_a_station_left_quiet_echoing_and_halfway_through_a_message_is_set_up():
    bench = Bench()
    bench.cable.host.inject(b"ATE1\rATQ1\rAT+CMGS=200,9\r\nhalf")
    await asyncio.sleep(0.1)
    bench.driver.start(bench)
    assert ("radio_up",) in await bench.after(3)
    await bench.key()


async def test_annex_f_sets_a_call_up_and_the_next_burst_only_demands():
    async with running() as bench:
        bench.driver.key_up()
        assert (await bench.after(), bench.written()) == ([UP], DIAL)
        bench.driver.key_down()
        bench.driver.key_up()
        assert await bench.after() == [UP]
        assert bench.written() == [b"AT+CUTXC=1\r", b"AT+CTXD=1\r"]
        assert bench.station.overlaps == 0


async def test_a_reception_names_its_talker_and_an_emergency():
    async with running() as bench:
        await bench.radio.talk(speech(0.2))
        assert await bench.after() == [BEGAN, ENDED]
        await bench.radio.talk(speech(0.2), emergency=True)
        assert await bench.after() == [("reception_began", RADIO_ID, True), ENDED]


async def test_annex_fs_bare_reports_are_a_reception_and_a_release_ends_it():
    async with running() as bench:
        anonymous = ("reception_began", None, False)
        assert await bench.says(b"+CTCC=9", b"+CTXG 9,1,0,0") == [anonymous]
        assert await bench.says(b"+CTXG 9,1,0,0") == [ENDED]
        assert await bench.says(b"+CTXG 9,1,1,0,0,36120291", b"+CTCR:8,1") == [BEGAN]
        assert await bench.says(b"+CTCR:9,99") == [ENDED]


async def test_an_emergency_leaves_an_ordinary_call_and_dials_its_own():
    async with running() as bench:
        await bench.radio.talk(speech(0.1))
        await bench.after()
        bench.driver.key_up(emergency=True)
        assert await bench.after() == [UP]
        assert bench.written() == [b"ATH1\r", b"AT+CTSDC=0,0,1,0,0,1,0,1,4\r", DIAL[1]]


async def test_a_radio_that_is_first_by_a_moment_keeps_the_channel():
    async with running() as bench:
        bench.driver.key_up()
        await asyncio.sleep(0.05)
        await bench.radio.talk(speech(1))
        news = await bench.after()
        assert (news[0], news[-2:]) == (("transmitter_down", "a radio is talking"), [BEGAN, ENDED])
        await bench.key()


async def test_a_transmission_that_the_network_ends_is_reported():
    async with running() as bench:
        await bench.key()
        bench.air.clear(Disconnect.RADIO_RESOURCE_FAILED)
        why = "the call has ended: radio resource failed"
        assert await bench.after() == [("transmitter_down", why)]


async def test_giving_up_interrupts_the_dialling():
    async with running() as bench:
        bench.driver.key_up()
        await asyncio.sleep(0.05)
        bench.driver.key_down()
        assert (await bench.after(), bench.air.call) == ([], None)
        assert bench.written()[:3] == [*DIAL, b"ATH\r"]
        await bench.key()


async def test_a_lost_cease_is_followed_by_a_hang_up():
    async with running() as bench:
        await bench.key()
        bench.cable.host.spoil = lambda data: b"" if b"CUTXC" in data else data
        bench.driver.key_down()
        await bench.after(2)
        assert not bench.air.transmitting


async def test_so_is_a_cease_that_is_not_confirmed():
    async with running() as bench:
        await bench.key()
        bench.lose(b"+CDTXC")
        bench.driver.key_down()
        await bench.after(1.5)
        assert bench.written() == [b"AT+CUTXC=1\r", b"ATH1\r"]


async def test_a_grant_that_nobody_wants_is_given_back():
    async with running() as bench:
        await bench.radio.talk(speech(0.1))
        await bench.after()
        bench.air.demand(1)
        assert (await bench.after(), bench.air.transmitting) == ([], False)


async def test_a_call_that_ended_unseen_is_dialled_again():
    async with running() as bench:
        bench.lose(b"+CTCR")
        await bench.radio.talk(speech(0.1))
        await bench.after(10)
        bench.driver.key_up()
        assert await bench.after() == [UP]
        assert bench.written() == [b"AT+CTXD=1\r", b"ATH1\r", *DIAL]


async def test_a_call_whose_set_up_was_lost_is_entered_late():
    async with running() as bench:
        bench.cable.device.spoil = lambda data: data if b"CTXG" in data or b"OK" in data else b""
        bench.radio.begin_talking(speech(2))
        assert await bench.after() == [
            ("fault", "declined_call", "a call whose set-up was not heard")
        ]
        bench.mend()
        assert await bench.after(2) == [BEGAN, ENDED]


@pytest.mark.parametrize(
    ("report", "why"),
    [
        (b"+CTICN:5,0,0,0,36120291,1,1,0,0", "a private call"),
        (b"+CTICN:5,2,0,0,36120291,0", "a private call"),
        (b"+CTICN:5,0,0,0,36120291,1,1,0,1,0,0,36179950", "a call to 36179950"),
        (b"+CTCC=5,1,1,0,1,1", "an encrypted call"),
        (b"+CTCC=5,1,1,3,0,1", "a data call"),
    ],
)
async def test_what_is_not_the_groups_clear_voice_is_not_bridged(report, why):
    async with running() as bench:
        news = await bench.says(report, b"+CTXG 5,1,1,0,0,36120291")
        assert news == [("fault", "declined_call", why)]
        assert bench.written()[0].startswith(b"ATH")


async def test_a_private_emergency_call_is_still_an_alarm():
    async with running() as bench:
        await bench.radio.talk(speech(1), emergency=True, private=True)
        assert (await bench.after())[1:] == [("alarm_received", RADIO_ID)]


async def test_no_coverage_and_a_flat_battery_are_reported():
    async with running(poll_interval=5) as bench:
        bench.station.in_service = False
        bench.driver.key_up()
        assert await bench.after() == [("transmitter_down", "ATD is answered NO CARRIER")]
        bench.station.battery = Charge.TOO_LOW_TO_TRANSMIT
        why = "the donor's battery: too low to transmit"
        assert await bench.after(12) == [("fault", "battery", why)]


async def test_a_station_unplugged_while_keyed_is_unkeyed_when_it_is_back():
    async with running() as bench:
        await bench.key()
        bench.cable.unplug()
        assert await bench.after(30) == [("radio_down", "cable: unplugged")]
        assert await bench.send(RADIO_ID, "hi") == (503, "cable: unplugged")
        bench.cable.plug()
        assert (await bench.after(), bench.air.transmitting) == ([("radio_up",)], False)


async def test_a_station_that_cannot_be_heard_is_still_unkeyed_and_recovers():
    async with running(poll_interval=5) as bench:
        await bench.key()
        bench.lose(b"")
        assert ("radio_down", "AT+CSG is not answered") in await bench.after(20)
        assert not bench.air.transmitting
        bench.mend()
        assert ("radio_up",) in await bench.after(10)
        await bench.key()


async def test_a_turned_knob_is_turned_back_and_a_stunned_station_is_down():
    async with running(poll_interval=5) as bench:
        bench.air.selected, bench.station.stunned = "36179950", True
        assert await bench.after(20) == [
            ("radio_down", "the station has moved to group 36179950"),
            ("radio_down", "AT+CSG is refused: not allowed now"),
        ]
        bench.station.stunned = False
        assert (await bench.after(3), bench.air.selected) == ([("radio_up",)], GROUP)


async def test_a_station_that_restarts_in_a_call_is_used_again():
    async with running() as bench:
        await bench.key()
        bench.station.restart()
        bench.driver.key_down()
        await bench.after(2)
        await bench.key()


async def test_noise_and_half_a_line_are_reported_and_spoil_nothing():
    async with running() as bench:
        bench.cable.device.inject(b"\xff\xfe\r\n+CTSDSR:5,200,0,201,0,40\r\nha")
        assert [event[1] for event in await bench.after(1)] == ["noise", "malformed"]
        await bench.key()


@pytest.mark.parametrize("alphabet", ["gb18030", "utf-8", "utf-16-hex"])
async def test_text_and_status_go_both_ways(alphabet):
    async with running(alphabet=alphabet) as bench:
        assert await bench.send(RADIO_ID, "到" * 23) is None
        assert await bench.send(None, 110) is None
        assert await bench.radio.messages.get() == Message("到" * 23, to_group=False)
        assert await bench.radio.messages.get() == Message(110, to_group=True)
        bench.radio.send("收到\r\nOK\r\n")
        bench.radio.send(7, to_group=True)
        assert await bench.after() == [
            ("message_received", RADIO_ID, "收到\r\nOK\r\n", False),
            ("message_received", RADIO_ID, 7, True),
        ]


async def test_no_text_becomes_a_command():
    async with running() as bench:
        status, why = await bench.send(RADIO_ID, "x\x1aATD200\r")
        assert (status, "control character 0x1a" in why, bench.written()) == (400, True, [])
        assert await bench.send(RADIO_ID, "x\r\nATD200\n") is None
        assert bench.written()[1:] == [b"AT+CMGS=36120291,9\r\nx ATD200 \x1a"]


async def test_a_long_text_is_sent_in_parts():
    async with running() as bench:
        assert await bench.send(RADIO_ID, "到" * 24) is None
        assert [(await bench.radio.messages.get()).body for _ in "12"] == ["到" * 23, "到"]


async def test_a_message_that_fails_says_why():
    async with running() as bench:
        bench.radio.on = False
        assert await bench.send(RADIO_ID, "hi") == (480, "36120291 has not received it")
        bench.station.stunned = True
        assert await bench.send(RADIO_ID, "hi") == (503, "AT+CMGS is refused: not allowed now")
        assert await bench.send(1 << 24, "hi") == (400, ANY)


async def test_a_late_answer_is_not_taken_for_the_next_commands():
    async with running() as bench:
        late = []
        bench.cable.device.spoil = lambda data: late.append(data) or b""
        sending = asyncio.create_task(bench.send(RADIO_ID, "hi"))
        await bench.after(0.01)
        await bench.says(b"OK")  # for +CTSDS
        assert await sending == (504, "AT+CMGS is not answered")
        bench.mend()
        bench.radio.on = False
        bench.cable.host.spoil = lambda data: (
            bench.cable.device.inject(b"".join(late)) or late.clear() or data
        )
        assert await bench.send(RADIO_ID, "again") == (480, "36120291 has not received it")


async def test_reports_may_come_inside_an_answer_and_the_result_after_its_ok():
    async with running() as bench:
        bench.cable.host.spoil = lambda data: b"" if b"CMGS" in data else data
        sending = asyncio.create_task(bench.send(RADIO_ID, "hi"))
        await bench.after()
        news = await bench.says(b"+CTCC=9", b"OK", b"+CTXG 9,1,1,0,0,36120291", b"+CMGS:1,5")
        assert (news, (await sending)[0]) == ([BEGAN], 480)


async def test_messages_wait_for_the_transmitter_within_limits():
    async with running() as bench:
        await bench.key()
        assert await bench.send(RADIO_ID, "hi") == (486, "the donor radio is busy")
        results = []
        for status in range(MAX_WAITING + 1):
            bench.driver.send(None, status, results.append)
        await bench.after(30)
        assert [refusal.status for refusal in results] == [503]
        bench.driver.key_down()
        await bench.after(10)
        assert (results[1:], bench.station.overlaps) == ([None] * MAX_WAITING, 0)


async def test_positions_of_the_donor_and_of_a_radio():
    async with running(poll_interval=5, position_interval=30) as bench:
        bench.station.place = (-70.5, -33.25)
        bench.radio.report_position(121.5, 31.2)
        assert await bench.after(31) == [
            ("position_received", RADIO_ID, Place(121.5, 31.2)),
            ("position_received", None, Place(-70.5, -33.25)),
        ]
        bench.station.place = None
        assert (await bench.after(31), bench.driver.facts()["positioning"]) == ([], "no fix")


async def test_a_station_may_write_air_ids():
    async with running(identities="air_id") as bench:
        news = await bench.says(b"+CTSDSR:5,1001,0,1002,0,2", b"hi")
        assert news == [("message_received", 1001, "hi", False)]
        await bench.send(1001, "ho")
        assert bench.written()[-1] == b"AT+CMGS=1001,2\r\nho\x1a"


@pytest.mark.parametrize("seed", range(8))
async def test_whatever_a_bad_line_does_nothing_stays_keyed_or_unanswered(seed):
    chance, sent, results, burst = random.Random(seed), [], [], speech(0.3)

    def spoil(data):
        at = chance.randrange(len(data))
        bad = (b"", data[:at], data[at:], data * 2, data[:at] + b"\xff" + data[at:])
        return chance.choice(bad) if chance.random() < 0.08 else data

    async with running(poll_interval=5) as bench:
        bench.cable.host.spoil = bench.cable.device.spoil = spoil
        doings = (
            bench.driver.key_up,
            bench.driver.key_down,
            lambda: bench.radio.begin_talking(burst, emergency=chance.random() < 0.2),
            lambda: sent.append(bench.driver.send(RADIO_ID, "hi", results.append)),
            lambda: bench.radio.send("OK"),
        )
        for _ in range(100):
            with suppress(Refusal):
                chance.choice(doings)()
            await asyncio.sleep(chance.choice((0, 0.05, 0.2, 1)))
        bench.driver.key_down()
        bench.mend()
        await bench.after(15)
        assert (bench.air.transmitting, len(results)) == (False, len(sent))
        await bench.key()


async def test_stopping_unkeys():
    async with running() as bench:
        await bench.key()
    assert bench.written() == [b"ATH1\r"]


async def test_the_simulator_answers_as_clause_8_says():
    cable, heard = Cable(), bytearray()
    Simulator(cable.device, cord()[0], donor=DONOR, group=GROUP)
    cable.device.spoil = lambda data: heard.extend(data) or b""
    dialogue = {
        b"AT": b"OK",
        b"AT+COPS?": b"+CME ERROR:0",
        b"AT+IPR=x": b"+CME ERROR:1",
        b"AT+IPR=1200": b"+CME ERROR:34",
        b"AT+CTXD=1": b"+CME ERROR:35",
        b"ATD": b"ERROR",
        b"AT+BERTEST=?": b"+BERTEST:(0,1,2),(0-65535) OK",
        b"AT+CTSDC=0,0,1,0,0,1\rAT+CTSDC=0,3\rAT+CTSDC?": b"OK OK +CTSDC:0,3,1,0,0,1 OK",
        b"ATD36179903": b"+CTOCP:1,0,0,,,,1 +CTXG 1,1,0,0 OK",
        b"ATH": b"+CTCR:1,1 OK",
        b"AT+BERTEST=0": b"OK +BEROUT:0,1,65535",
        b"ATQ1\rATQ?": b"Q:1",
    }
    for command, answer in dialogue.items():
        heard.clear()
        cable.host.write(command + b"\r")
        await asyncio.sleep(0.5)
        assert b" ".join(heard.split()) == answer
