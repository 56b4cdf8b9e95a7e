"""A member with a real store, and a lease that the test hands out."""

import asyncio
import weakref
from contextlib import closing
from math import inf
from types import SimpleNamespace

from fastapi import FastAPI

from epdt.node import logs
from epdt.node.cluster.lease import Tenure
from epdt.node.cluster.member import Member
from epdt.node.cluster.service_address import ServiceAddress
from epdt.node.cluster.shared_ledger import Notes
from epdt.node.settings import ClusterSettings
from epdt.store import read_ahead
from epdt.store.read_ahead import ReadAhead
from epdt.store.store import Store
from tests.cluster.test_shared_ledger import MemoryLog


def one_tenure(ahead, tenure, serve_node, hook=()):
    """The node has no partner, and wins that tenure as soon as it stands."""

    async def run():
        stop = asyncio.Event()
        lease = SimpleNamespace(tenure=Tenure(-inf), nats_up=True, nats_fault="", partner_up=False)
        lease.has_rival, lease.tick, lease.hand_over = False, lambda: None, stop.set
        lease.stand = lambda: setattr(lease, "tenure", tenure)
        with closing(ServiceAddress([*hook])) as address:
            notes = Notes(MemoryLog())
            member = Member("pair", ClusterSettings(), ahead, logs.logger(), lease, address, notes)
            await member.run(serve_node, stop)

    asyncio.run(run())


def test_a_node_that_wakes_after_the_tenure_it_won_leaves_the_address_alone(tmp_path):
    told = tmp_path / "told"
    with Store.open(tmp_path) as store:
        hook = ["sh", "-c", 'echo "$1" >> "$0"', str(told)]
        one_tenure(ReadAhead(store, for_switch=True), Tenure(0), None, hook)
    assert told.read_text().split() == ["release"]


def test_a_node_that_serves_again_knows_what_was_stored_in_its_last_tenure(tmp_path, monkeypatch):
    lent = []

    async def serve_node(duty):
        lent.extend(store.database.read_ahead)

    with Store.open(tmp_path) as store:
        ahead = ReadAhead(store, for_switch=True)
        store.secret("made-meanwhile")
        clock = read_ahead.time.monotonic
        monkeypatch.setattr(read_ahead, "time", SimpleNamespace(monotonic=lambda: clock() + 3600))
        store.steps.append(lambda: asyncio.sleep(0.1))  # the database is slower than the lease
        one_tenure(ahead, Tenure(inf), serve_node)
    assert "secrets/made-meanwhile" in lent


def test_a_standby_does_not_keep_the_node_that_it_was(tmp_path):
    def node_with_a_route():
        node = asyncio.Event()
        FastAPI().get("/")(lambda: {"ready": node.is_set()})
        return weakref.ref(node)

    node = node_with_a_route()
    with Store.open(tmp_path) as store:
        one_tenure(ReadAhead(store, for_switch=True), Tenure(0), None)
    assert node() is None
