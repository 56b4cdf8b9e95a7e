"""The table of trains' radios, and whom a call to trains is for (7.3.3, 7.3.5)."""

import re
from pathlib import Path

import openpyxl
import pytest

from epdt.node.settings import load
from epdt.store.directory import State
from epdt.wire.errors import Malformed, SetupError
from epdt.wire.numbers import Number
from gateways.lis.settings import LineSettings, LisSettings
from gateways.lis.train_table import parse_table, read_table
from gateways.lis.wire.codes import Direction
from gateways.lis.wire.messages import Train, TrainList
from tests.support.rail import CAB_3, CAB_4, CAB_5, SET_GROUP, RailWorld
from tests.support.world import RADIO, RADIO_2

CONFIG = Path(__file__).parents[2] / "config"
TEMPORARY = "36189900"
TRAINS = (
    Train(101, "G1002", Direction.UP, 1),
    Train(102, "1003", Direction.DOWN, 2),
    Train(103, "1004", Direction.UP, 2),
    Train(104, "1006", Direction.UP, 1),  # which the table lacks
)


async def plan(world, **choice):
    """What to dial and whom to gather for it, or the refusal."""
    reply = await world.api("lis").post("/trains/calls", json=choice)
    if reply.is_error:
        return reply.status_code, reply.json()["detail"]
    return reply.json()["dial"], (reply.json()["gather"] or {}).get("add")


async def test_trains_are_found_by_number_set_or_direction(tmp_path):
    async with RailWorld(tmp_path) as world:
        await (await world.session()).say(TrainList(TRAINS))
        assert await plan(world, train_number=" g1002") == ([RADIO], None)
        assert await plan(world, train_number="Ｇ１００２") == ([RADIO], None)
        assert await plan(world, train_number="G1002", broadcast=True) == ([TEMPORARY], [RADIO])
        assert await plan(world, set_number=102) == ([TEMPORARY], [RADIO_2, CAB_3])
        assert await plan(world, train_number=1004) == ([SET_GROUP], None)
        assert await plan(world, direction="up") == ([SET_GROUP, TEMPORARY], [RADIO])
        everyone = ([SET_GROUP, TEMPORARY], [RADIO, RADIO_2, CAB_3, CAB_5])
        assert await plan(world, every_train=True, broadcast=True) == everyone
        up = await world.api("lis").post("/trains/calls", json={"direction": "up"})
        assert [train["set_number"] for train in up.json()["unreachable"]] == [104]
        assert up.json()["lines_down"] == [2]


async def test_a_call_never_goes_to_a_train_that_may_be_the_wrong_one(tmp_path):
    async with RailWorld(tmp_path) as world:
        line = await world.session()
        await line.say(TrainList(TRAINS))
        assert await plan(world, train_number="9") == (404, "no train has train number '9'")
        status, why = await plan(world, set_number=101)
        assert (status, "set 101 of line 1, set 101 of line 2" in why) == (409, True)
        assert await plan(world, set_number=101, lines=[2]) == ([CAB_5], None)
        assert (await plan(world, set_number=101, direction="up"))[0] == 422

        await line.say(Train(101, "1008", Direction.UP, 1), Train(103, "G1002", Direction.UP, 1))
        assert await plan(world, train_number="G1002") == ([SET_GROUP], None)
        world.change(RADIO, groups=(Number(SET_GROUP),))  # another set's cab is in its group
        assert await plan(world, train_number="G1002") == ([CAB_4], None)
        world.change(CAB_4, state=State.STUNNED)
        assert (await plan(world, train_number="G1002"))[0] == 404

        line.connection.close()
        await line.say()
        status, why = await plan(world, train_number="1008")
        assert (status, "use the set number" in why) == (503, True)
        assert await plan(world, set_number=101, lines=[1]) == ([RADIO], None)


@pytest.mark.parametrize(
    "data",
    [
        b"set,radio,ssi\n1002,36120200,5101\n",
        "一号线车载台\r\n\r\n序号;车组号;车载台号码;ISSI\r\n1;1002;36120200;5101\r\n".encode("gbk"),
        'Radio\tSet number\tSSI\n="36120200"\t1,002\t５１０１\n'.encode("utf-16"),
        b"line,set,radio,ssi,\n1.0,1002.0,36120200.0, 5101 ,\n,,,,\n",
    ],
)
def test_a_table_is_read_as_people_save_it(data):
    assert parse_table(data, [1]) == [(1, 1002, "36120200", None, 5101)]


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["说明"])
    sheet = book.create_sheet("车载台")
    for row in (["线路", "车组号", "车载台", "Remarks"], [2, 7, 36120200, "一端"]):
        sheet.append(row)
    book.save(file := tmp_path / "trains.xlsx")
    assert read_table(file, [1, 2]) == [(2, 7, "36120200", None, Number("36120200").air_id)]


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (",1,36120200", "row 2, column line: is empty, and there are several lines"),
        ("3,1,36120200", "no line 3"),
        ("1,1024,36120200", "column set: '1024' is not a whole number from 1 to 1023"),
        ("1,1,36179900", "not a user's number"),
        ("1,1,3.612E+07", "row 2, column radio"),
        ("1,1,36120200\n2,2,36120200", "row 3, column radio: 36120200 repeats row 2"),
        ("1,1,36120200,36179900\n1,2,36120201,36179900", "is another set's, in row 2"),
        ("1,1,36120200,,5", "column E: has a value but no heading"),
        ("", "no rows"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_place(rows, named):
    with pytest.raises(Malformed, match=named):
        parse_table(f"line,set,radio,group\n{rows}\n".encode(), [1, 2])


def test_the_samples_hold_the_defaults_and_name_a_lines_settings():
    sample = CONFIG / "lis.toml"
    assert load(LisSettings, sample).model_dump() == LisSettings().model_dump()
    named = re.findall(r"^(?:# )?(\w+) = ", sample.read_text(), re.M)
    assert set(named) >= set(LineSettings.model_fields)
    assert [cab.set_number for cab in read_table(CONFIG / "trains.csv", [1])] == [101, 101, 102]


def test_two_lines_cannot_share_an_address(tmp_path):
    file = tmp_path / "lis.toml"
    file.write_text('lines.1.address = "127.0.0.2"\nlines.2.address = "127.0.0.2"')
    with pytest.raises(SetupError, match="2 lines have the address"):
        load(LisSettings, file)
