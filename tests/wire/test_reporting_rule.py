"""The body of cfgUpdate (9.1.10.3)."""

import pytest

from epdt.wire.errors import Malformed
from epdt.wire.reporting_rule import ReportingRule

HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'
PLAIN = "<reportingCycle>5</reportingCycle><duration>1800</duration>"
BY_SPEED = "<speedBasedCycles><lowSpeed>60</lowSpeed><highSpeed>1</highSpeed></speedBasedCycles>"


def rule(content, head=HEAD):
    section = f"<globalPositioning>{content}</globalPositioning>"
    return f"{head}<eToCGgcfgMessage>{section}</eToCGgcfgMessage>".encode()


@pytest.mark.parametrize(
    ("content", "value"),
    [(PLAIN, ReportingRule(5, 1800)), (PLAIN + BY_SPEED, ReportingRule(5, 1800, 60, 1))],
)
def test_a_rule_is_written_and_read(content, value):
    assert value.write() == rule(content)
    assert ReportingRule.parse(rule(content)) == value


def test_a_cycle_of_0_is_written():
    assert b"<reportingCycle>0</reportingCycle>" in ReportingRule(0, 60).write()


def test_comments_and_stray_spaces_are_read_past():
    loose = (PLAIN + BY_SPEED).replace("><", "><!-- 秒 -->\n<").replace("Cycles>", "Cycles >")
    assert ReportingRule.parse(rule(loose.replace(">5<", "> 5 <"))) == (5, 1800, 60, 1)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (rule("<duration>1</duration>"), "no globalPositioning/reportingCycle"),
        (rule("<reportingCycle>1</reportingCycle>"), "no globalPositioning/duration"),
        (rule(PLAIN.replace("5", "-5")), "reportingCycle '-5'"),
        (rule(PLAIN + BY_SPEED.replace("60", "slow")), "lowSpeed 'slow'"),
        (rule(PLAIN, '<!DOCTYPE x [<!ENTITY a "b">]>'), "entities"),
        (rule(PLAIN + " " * 16384), "more than 16384"),
        (rule(PLAIN)[:-5], "not well formed"),
        (b"<other/>", "root is 'other'"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_rule_is_refused_by_name(body, words):
    with pytest.raises(Malformed, match=words):
        ReportingRule.parse(body)
