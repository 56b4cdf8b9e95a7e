"""The cluster's compose file between network namespaces, losing one part after another.

`CLUSTER_LEASE=1.2 pytest -s tests/cluster/test_failover.py` prints the default lease's times.
"""

import asyncio
import signal
from hashlib import sha256
from secrets import token_urlsafe
from time import monotonic, time

from epdt.store.operator_rows import Login, add_login, write_operator
from epdt.store.operators import Operator, Role
from epdt.store.roster import read_roster
from epdt.store.store import Store
from soft_terminal import Terminal
from tests.cluster.machines import CENTER, NODES, SWITCH, machines, until
from tests.cluster.traffic import CALLEE, KEY, KEYED, RADIO, ROSTER, Traffic


def test_calls_go_on_while_the_cluster_loses_one_part_after_another(tmp_path):
    (roster := tmp_path / "roster.csv").write_text(ROSTER)
    with machines(tmp_path) as cluster:
        with Store.open(tmp_path / "data-volume/epdt-data", cluster.postgres.url) as store:
            store.replace_directory(read_roster(roster))
            token = log_in(store)  # a login, which the standby must know too
        for name in (*NODES, "site"):
            cluster.system[name].start()
        times = asyncio.run(Drill(cluster, token).run())
        assert not [name for name in NODES if "Traceback" in (tmp_path / name).read_text()]
    print(f"\nSeconds until a call to a radio is answered, with a lease of {cluster.lease:g} s:")
    for loss, seconds in times.items():
        print(f"{seconds:6.2f}  {loss}")


def log_in(store):
    token, admin = "op." + token_urlsafe(32), Operator("duty", Role.ADMIN, "no password", None)
    with store.database.writing() as connection:
        write_operator(connection, None, admin)
        add_login(connection, sha256(token.encode()).hexdigest(), Login(admin, time() + 3600), 0)
    return token


class Drill:
    def __init__(self, cluster, token):
        self.cluster = cluster
        self.traffic = Traffic(cluster.http, token)
        self.keyed = Terminal(KEYED, f"{CENTER}:5060", key=KEY)
        self.times = {}

    async def run(self):
        cluster, traffic = self.cluster, self.traffic
        async with cluster.http:
            await asyncio.gather(cluster.roles("switch"), cluster.roles("center"))
            await cluster.trunks_are_up()
            async with self.keyed, traffic.running():
                registers = traffic.registers
                await traffic.talk_goes_on()
                await self.kill_the_active_center()
                cluster.kill("nats-1")
                await self.cut_the_trunk()
                await self.lose_the_database_and_then_both_active_nodes()
                await self.stop_the_active_center()
                switches = await self.lose_nats_altogether()
                assert traffic.registers == registers > 0
                assert list(traffic.holders) == ["one"]
            await self.lose_the_standby_too(*switches)
        return self.times

    async def recovers(self, loss, since, successor):
        await self.cluster.becomes(successor, role="active")
        await self.cluster.trunks_are_up()
        self.times[loss] = await self.traffic.call(RADIO) - since
        await self.traffic.talk_goes_on()

    async def kill_the_active_center(self):
        cluster = self.cluster
        active, standby = await cluster.roles("center")
        cluster.kill(active)
        await self.recovers("kill -9 of the Center", monotonic(), standby)
        assert not cluster.has_address(active, CENTER)
        cluster.system[active].start()
        await cluster.roles("center")  # with no standby, NATS's election can outlast the lease

    async def cut_the_trunk(self):
        cluster = self.cluster
        switch, _ = await cluster.roles("switch")
        cluster.cut_the_trunk(switch, cut=True)

        async def is_alone():
            return (await cluster.http.get(f"http://{CENTER}:8081/readyz")).status_code == 503

        await until(is_alone, "the Center to miss the switch")
        await self.traffic.talk_goes_on()
        cluster.cut_the_trunk(switch, cut=False)
        await self.recovers("the trunk's return", monotonic(), switch)

    async def lose_the_database_and_then_both_active_nodes(self):
        cluster, traffic = self.cluster, self.traffic
        switch, next_switch = await cluster.roles("switch")
        center, next_center = await cluster.roles("center")
        written = set(traffic.acknowledged)
        await asyncio.sleep(1)  # a standby is a moment behind the database
        cluster.plug("postgres", "down")
        cluster.postgres.crash()
        await self.keyed.register()  # with a sequence number that only this switch will know

        since = monotonic()
        cluster.plug(switch, "down")
        cluster.kill(switch)
        await self.recovers("the switch's power, with the database down", since, next_switch)
        assert written <= await self.subscribers()
        await self.keyed.register()

        cluster.system[center].signal(signal.SIGSTOP)
        await self.recovers("a frozen Center, with the database down", monotonic(), next_center)
        assert not cluster.has_address(center, CENTER)
        cluster.system[center].signal(signal.SIGCONT)

        cluster.plug("postgres", "up")
        await asyncio.to_thread(cluster.postgres.start)
        await cluster.becomes(center, role="standby", partner=True)
        before = len(traffic.acknowledged)

        async def writes_again():
            return len(traffic.acknowledged) > before

        await until(writes_again, "a write")
        assert set(traffic.acknowledged) <= await self.subscribers()
        cluster.plug(switch, "up")
        cluster.system[switch].start()

    async def stop_the_active_center(self):
        """Its successor is the one that was frozen, in the same process."""
        cluster = self.cluster
        active, standby = await cluster.roles("center")
        stopping = asyncio.create_task(asyncio.to_thread(cluster.system[active].stop))
        await self.recovers("SIGTERM to the Center", monotonic(), standby)
        assert await stopping == 0
        cluster.system[active].start()

    async def lose_nats_altogether(self):
        cluster = self.cluster
        switches, (center, _) = await cluster.roles("switch"), await cluster.roles("center")
        before = [await cluster.takeovers(name) for name in NODES]
        for name in ("nats-2", "nats-3"):
            cluster.kill(name)
        await cluster.becomes(center, role="active", nats=False)
        await asyncio.sleep(cluster.lease)
        await self.traffic.call(RADIO)
        await self.traffic.call(CALLEE)
        assert [await cluster.takeovers(name) for name in NODES] == before
        return switches

    async def lose_the_standby_too(self, active, standby):
        """Nobody can now tell the active switch that its partner is not taking over."""
        self.cluster.kill(standby)
        await self.cluster.becomes(active, role="standby")

        async def has_let_go():
            return not self.cluster.has_address(active, SWITCH)

        await until(has_let_go, "the address to be released")

    async def subscribers(self):
        url = f"http://{SWITCH}:8080/api/subscribers"
        answer = await self.cluster.http.get(url, headers=self.traffic.authorized)
        return {each["number"] for each in answer.json()}
