"""The console's time line, from the real traces of two nodes."""

import asyncio

import pytest

from dispatch_console.pages.ladder_merge import merge
from tests.support.ue import ptt
from tests.support.world import ANN, CENTER, FUSED, SWITCH, World


async def traces_of_a_call(*, lose_the_invite=False, limit=500):
    async with World() as world:
        [ann] = await world.registered(ANN)
        losses = [True] * lose_the_invite

        def drop(datagram):
            _, source, to, data = datagram
            invite = (source[0], to[0]) == (CENTER, SWITCH) and data.startswith(b"I ")
            return bool(invite and losses and losses.pop())

        world.wire.drop = drop
        call = ptt(await ann.dial(FUSED))["OnlineCallID"]
        await ann.bye("pttRelease")
        await asyncio.sleep(1)
        traces = {}
        for name, node in (("switch", "switch"), ("north", "center")):
            async with world.api(node) as api:
                reply = await api.get("/trace", params={"call": call, "limit": limit})
            traces[name] = reply.json()
    return traces


def from_center(arrows):
    return [each for each in arrows if (each.source.name, each.target.name) == ("north", "switch")]


async def test_a_trunk_message_is_shown_once_under_the_consoles_own_names_and_a_loss_is_marked():
    arrows, cut = merge(await traces_of_a_call(lose_the_invite=True), keep_start=True)
    assert not cut
    assert {each.source.name for each in arrows} == {ANN, "north", "switch", "site"}
    first, again, ack = from_center(arrows)[:3]
    assert [each for each in arrows if each.lost] == [first]
    assert (first.message["repeat"], again.message["repeat"]) == (False, True)
    assert ack.message["summary"] == "ACK"


@pytest.mark.parametrize("error", [-30, 30])
async def test_a_wrong_clock_does_not_put_an_answer_before_its_question(error):
    traces = await traces_of_a_call()
    for message in traces["north"]["messages"]:
        message["seconds"] += error
    arrows, _ = merge(traces, keep_start=True)
    ends = {"north", "switch"}
    said = [a.message["summary"][:3] for a in arrows if {a.source.name, a.target.name} == ends]
    assert said[:3] == ["INV", "200", "ACK"]
    assert arrows[-1].time - arrows[0].time < 10


async def test_the_line_ends_where_the_first_node_was_cut_short():
    arrows, cut = merge(await traces_of_a_call(limit=3), keep_start=True)
    assert cut
    assert [each.message["summary"][:3] for each in arrows] == ["INV", "100", "INV"]
