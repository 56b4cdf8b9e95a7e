"""The ranges by which several Centers share the terminals."""

import pytest
from pydantic import ValidationError

from epdt.wire.centers import Centers, Share
from epdt.wire.errors import Malformed
from pdt_switch.settings import SwitchSettings

EAST = Share("east", ("36170200-36170299", "361100"), ("127.0.0.1", 5060), 8443, 5070)
WEST = Share("west", ("36170300-36170399",))


def test_a_range_has_both_its_ends_and_the_rest_has_all_else():
    centers = Centers([EAST, WEST])
    numbers = ["36170199", "36170200", "36170299", "36170300", "36170400", "361100", "361101"]
    assert list(map(centers.share_of, numbers)) == [None, EAST, EAST, WEST, None, EAST, None]
    rest = Share("rest", ("*",))
    assert list(map(Centers([rest, EAST]).share_of, numbers[:2])) == [rest, EAST]


def test_they_cross_the_trunk_unchanged():
    body = Centers([EAST, WEST]).write()
    assert body.splitlines() == [
        b"east;127.0.0.1:5060;8443;5070;36170200-36170299 361100",
        b"west;;;;36170300-36170399",
    ]
    assert Centers.read(body).shares == (EAST, WEST)


@pytest.mark.parametrize("body", [b"east", b"east;;;;", b"east;;70000;;*", b"\xff;;;;*"])
def test_a_bad_line_is_refused(body):
    with pytest.raises(Malformed):
        Centers.read(body)


@pytest.mark.parametrize(
    ("west", "why"),
    [
        ({"numbers": ["36170299-36170399"]}, "36170299 of east overlaps 36170299-36170399 of west"),
        ({"numbers": [36170250]}, "36170200-36170299 of east overlaps 36170250 of west"),
        ({"numbers": ["*"]}, "both east and west have the numbers"),
        ({"numbers": ["36170399-36170300"]}, "ends before it begins"),
        ({"numbers": ["361100-36170300"]}, "differ in length"),
        ({"numbers": ["3617*"]}, "is not a number, FIRST-LAST or"),
        (
            {"numbers": [36170300 + n for n in range(255)]},
            "257 ranges of numbers; the limit is 256",
        ),
        ({"sip": "127.0.0.1:5260"}, "`numbers` are missing"),
    ],
)
def test_bad_ranges_are_named(west, why):
    east = {"address": "127.0.0.1:5082", "numbers": ["36170200-36170299", "*"]}
    with pytest.raises(ValidationError, match=why):
        SwitchSettings(peers={"east": east, "west": {"address": "127.0.0.1:5282"} | west})
