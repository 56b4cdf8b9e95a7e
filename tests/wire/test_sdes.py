"""The crypto attribute (RFC 4568)."""

import pytest

from epdt.wire.sdes import SUITES, Crypto, usable

KEY = "QUJD" * 10
LINE = f"1 {SUITES[0]} inline:{KEY}"


@pytest.mark.parametrize("rest", ["", "|2^31", "|1048576", " WSH=128", "|2^20  -x=y"])
def test_a_lifetime_and_hints_are_accepted(rest):
    (line,) = usable([LINE + rest])
    assert line == Crypto(1, SUITES[0], b"ABC" * 10)
    assert line.attribute() == ("crypto", LINE)


@pytest.mark.parametrize(
    "line",
    [
        "",
        f"{LINE}|2^20|1:4",
        f"{LINE};inline:{KEY}",
        f"{LINE} UNENCRYPTED_SRTP",
        f"{LINE} KDR=1",
        f"{LINE}QUJD",
        LINE[:-1],
        LINE[:-1] + "é",
        f"x{LINE}",
        f"1 F8_128_HMAC_SHA1_80 inline:{KEY}",
    ],
)
def test_a_line_that_we_cannot_honour_is_passed_over(line):
    assert [found.tag for found in usable([line, f"2 {SUITES[1]} inline:{KEY}"])] == [2]
