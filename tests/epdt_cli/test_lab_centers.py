"""`epdt lab --centers`, whose nodes also show that config/ names only metrics that exist."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from epdt.node.certificate import self_signed
from epdt.node.cluster.status import Standing, Status
from soft_terminal import Terminal
from tests.support.lab import running_lab, wait_for
from tests.support.monitoring import dashboard_queries, rule_queries
from tests.support.services import FRAMES

GROUP, ANN, BO = "36170900", "36170200", "36170300"
ROSTER = f"""number,kind,password,groups
{GROUP},group,,
{ANN},terminal,change-me,{GROUP}
{BO},terminal,change-me,{GROUP}
"""
_SUFFIXES = {"counter": ["_total"], "histogram": ["_bucket", "_count", "_sum"]}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    arguments = ("--free-ports", "--centers", "2")
    with running_lab(tmp_path_factory.mktemp("centers"), ROSTER, arguments=arguments) as lab:
        yield lab


def test_terminals_that_know_only_the_first_center_talk_across_both(lab):
    facts = lab.facts
    ports = {
        "https_port": int(facts["https"].rpartition(":")[2]),
        "position_port": int(facts["location"].rpartition(":")[2]),
    }

    async def talk():
        options = {"password": "change-me", "certificate": facts["certificate"], **ports}
        ann, bo = (Terminal(number, lab.sip, **options) for number in (ANN, BO))
        async with asyncio.timeout(30), ann, bo:
            await bo.update()
            assert list(bo.groups) == [GROUP]
            bo.move_to(117.5, 39.5)
            bo.report_position()
            lab.until_registered(BO)
            centers = lab.get("/api/centers")["centers"]
            assert [(it["numbers"], it["registered"]) for it in centers] == [(["*"], 1), ([BO], 1)]
            call = await ann.call(GROUP)
            heard = await bo.incoming()
            await call.send(FRAMES)
            await call.release_floor()
            assert (await heard.listen()).frames == FRAMES
            await call.release()

    asyncio.run(talk())
    wait_for(lambda: lab.get(f"/api/subscribers/{BO}")["position"], "the position")
    assert set(facts["pids"]) == {"etoc", "center2", "pdt", "site"}
    lab.assert_nothing_left()


def test_centers_that_start_together_in_one_folder_have_one_certificate(tmp_path):
    def start(_):
        (made := self_signed(tmp_path, ["127.0.0.1"])).check()
        return made.file.read_bytes()

    with ThreadPoolExecutor(8) as threads:
        assert len(set(threads.map(start, range(8)))) == 1


def test_the_dashboard_and_the_rules_name_only_what_the_nodes_export(lab):
    pages = [lab.request("GET", "/metrics", node).text for node in ("etoc", "pdt")]
    pages.append(generate_latest(Status("switch", Standing())._registry).decode())
    exported = {
        family.name + suffix
        for page in pages
        for family in text_string_to_metric_families(page)
        for suffix in _SUFFIXES.get(family.type, [""])
    }
    queries = " ".join(dashboard_queries() + rule_queries())
    named = set(re.findall(r"\b(?:epdt|process)_\w+", queries))
    assert len(named) > 20
    assert named - exported == set()
    buckets = re.findall(r'epdt_\w+_bucket\{le="[^"]+"\}', queries)
    assert [bucket in pages[0] for bucket in buckets] == [True] * 3
