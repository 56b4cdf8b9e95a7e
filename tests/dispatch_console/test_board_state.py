"""The parts of the board and the map that need no browser."""

import asyncio

import httpx
import pytest

from dispatch_console.api import Api, ApiError, part
from dispatch_console.gcj02 import to_gcj02
from dispatch_console.language import Language
from dispatch_console.live_calls import LiveCall, LiveCalls

GROUP = "36179900"


@pytest.mark.parametrize(
    ("wgs84", "gcj02"),
    [  # Shanghai, Shenzhen and Beijing, as the eviltransform project publishes them
        ((31.1774276, 121.5272106), (31.17530398, 121.53154186)),
        ((22.543847, 113.912316), (22.54079613, 113.91717648)),
        ((39.911954, 116.377817), (39.91334546, 116.38404722)),
        ((48.8584, 2.2945), (48.8584, 2.2945)),
    ],
)
def test_gcj02_agrees_with_published_points_to_a_few_centimetres(wgs84, gcj02):
    assert to_gcj02(*wgs84) == pytest.approx(gcj02, abs=3e-7)


def api_of(handler, *nodes):
    client = httpx.AsyncClient(transport=httpx.MockTransport(handler))
    return Api(client, {node: f"http://{node}" for node in nodes}, "token")


def view(**changes):
    call = {"id": 7, "called": GROUP, "caller": "1", "broadcast": False, "type": "group"}
    return (
        call | {"priority": "normal", "talker": "1", "waiting": [], "floor_here": False} | changes
    )


async def test_an_event_that_overtakes_the_lists_is_not_undone_by_them():
    async def answer(request):
        await asyncio.sleep(1)
        if request.url.host == "site":
            raise httpx.ConnectError("refused")
        home = request.url.host == "switch"
        return httpx.Response(200, json=[view(floor_here=home, waiting=["2"] * home), view(id=8)])

    calls = LiveCalls()
    reloading = asyncio.create_task(calls.reload(api_of(answer, "switch", "center", "site")))
    await asyncio.sleep(0.5)
    calls.take({"event": "floor", "call": 7, "target": GROUP, "talker": "3"})
    calls.take({"event": "call", "call": 8, "target": GROUP})
    await reloading
    assert calls.by_id == {7: LiveCall(GROUP, "1", talker="3", waiting=["2"])}


async def test_text_in_a_path_cannot_reach_another_route():
    api = api_of(lambda request: httpx.Response(200, json=request.url.raw_path.decode()), "switch")
    assert await api.get(f"/subscribers/{part('..')}") == "/api/subscribers/%2E%2E"
    assert await api.get(f"/groups/{part('1/kill?x')}") == "/api/groups/1%2Fkill%3Fx"


async def test_a_refusal_names_its_cause_in_either_language():
    refusal = {"detail": "36120200 is not registered", "cause": 0x22}
    with pytest.raises(ApiError) as caught:
        await api_of(lambda request: httpx.Response(409, json=refusal), "switch").post("/messages")
    assert Language.ENGLISH.refusal(caught.value) == "36120200 is not registered"
    assert Language.CHINESE.refusal(caught.value) == "对方不在线（36120200 is not registered）"
