"""`epdt lab` as scripts rely on it."""

import asyncio
import json
import os
import re
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from epdt.store.store import Store
from soft_terminal import Cause, Refused, Terminal
from tests.support.lab import PATIENCE, complaint, epdt, free_ports, running_lab, wait_for
from tests.support.programs import program

GROUP, USER, OTHER, RADIO = "36179900", "36170220", "36170221", "36120220"
PASSWORD, KEY = "lab-test-only", "5e" * 16
ROSTER = f"""number,name,kind,password,key,groups
{GROUP},全省应急,group,,,
{USER},一中队,terminal,{PASSWORD},,{GROUP}
{OTHER},二中队,terminal,,{KEY},{GROUP}
{RADIO},手台,radio,,,{GROUP}
"""
NODES = ("etoc", "pdt", "site")


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    env = {"EPDT_LOG__FORMAT": "json", "EPDT_LOG__LEVEL": "debug"}
    with running_lab(tmp_path_factory.mktemp("lab"), ROSTER, env, console=True) as lab:
        yield lab


def run(work):
    return asyncio.run(asyncio.wait_for(work, PATIENCE))


async def talk(lab):
    """Returns the call's id, once voice has crossed from one terminal to another."""
    frames = [bytes([n] * 6) for n in range(10)]
    async with (
        Terminal(USER, lab.sip, password=PASSWORD) as caller,
        Terminal(OTHER, lab.sip, key=KEY) as member,
    ):
        call = await caller.call(GROUP, floor=False)
        incoming = await member.incoming()
        await call.request_floor()
        while incoming.talker != USER:  # noqa: ASYNC110
            await asyncio.sleep(0.01)
        await call.send(frames)
        await call.release_floor()
        assert (await incoming.listen()).frames == frames
        (at_switch,) = await asyncio.to_thread(lab.get, "/api/calls")
        assert at_switch["id"] == call.id
        await call.release()
    lab.assert_nothing_left()
    return call.id


def alive(pid):
    """An orphan that nobody has reaped is dead too."""
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def test_lab_json_has_the_fixed_shape_and_is_private(lab):
    facts = lab.facts
    assert facts.keys() >= {"sip", "location", "https", "api", "console", "token", "pids"}
    assert re.fullmatch(r"127\.0\.0\.1:\d+", facts["sip"])
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+", facts["api"])
    assert re.fullmatch(r"127\.0\.0\.1:\d+", facts["location"])
    assert re.fullmatch(r"https://127\.0\.0\.1:\d+", facts["https"])
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+", facts["console"])
    assert Path(facts["certificate"]).is_file()
    assert all(alive(facts["pids"][node]) for node in NODES)
    assert epdt("token", "--dir", lab.folder).stdout == facts["token"] + "\n"
    for name in ("lab.json", "secret.key"):
        assert (lab.folder / name).stat().st_mode & 0o777 == 0o600


def test_a_roster_is_all_that_is_loaded_and_its_radios_are_simulated(lab):
    assert [user["number"] for user in lab.get("/api/subscribers")] == [RADIO, USER, OTHER]
    assert lab.get(f"/api/subscribers/{RADIO}")["registered"]
    assert "not the demo roster" in complaint(epdt("accounts", "--dir", lab.folder))


def test_it_listens_only_on_loopback(lab):
    sockets = subprocess.check_output([program("ss"), "-Hlntup"], text=True).splitlines()
    for pid in lab.facts["pids"].values():
        addresses = [line.split()[4] for line in sockets if f"pid={pid}," in line]
        assert {address.rpartition(":")[0] for address in addresses} == {"127.0.0.1"}


@pytest.mark.parametrize("node", NODES)
def test_the_api_needs_the_token_but_health_does_not(lab, node):
    with httpx.Client(base_url=lab.facts["http"][node], trust_env=False, timeout=PATIENCE) as web:
        paths = web.get("/openapi.json").json()["paths"]
        guarded = [(verb, path) for path in paths for verb in paths[path] if "/api/" in path]
        assert guarded
        for verb, path in guarded:
            for given in (None, b"Bearer wrong", b"Bearer", b"Bearer \xe9", lab.facts["token"]):
                headers = {"Authorization": given} if given else {}
                reply = web.request(verb, re.sub(r"{\w+}", USER, path), headers=headers)
                assert reply.status_code == 401
        assert web.get("/healthz").json()["status"] == "ok"
        assert web.get("/readyz").status_code == 200


def test_one_subscriber(lab):
    user = lab.get(f"/api/subscribers/{USER}")
    assert (user["name"], user["state"], user["position"]) == ("一中队", "active", None)
    assert lab.get("/api/subscribers?offset=1&limit=1")[0]["number"] == USER
    for number in ("36170299", GROUP, "nonsense"):
        reply = lab.request("GET", f"/api/subscribers/{number}")
        assert reply.status_code == 404
        assert number in reply.json()["detail"]


def test_kick(lab):
    path = f"/api/subscribers/{USER}"

    async def kicked():
        async with Terminal(USER, lab.sip, password=PASSWORD) as terminal:
            await asyncio.to_thread(wait_for, lambda: lab.get(path)["registered"], "the switch")
            assert (await asyncio.to_thread(lab.request, "POST", f"{path}/kick")).status_code == 204
            return await asyncio.to_thread(wait_for, lambda: terminal.kicked_off, "the PUBLISH")

    assert run(kicked()) is Cause.DEREGISTERED
    wait_for(lambda: not lab.get(path)["registered"], "the switch to know")
    assert lab.request("POST", f"{path}/kick").status_code == 409
    assert lab.request("POST", "/api/subscribers/36170299/kick").status_code == 404


def test_a_radio_talks_when_the_site_is_told(lab):
    def tell(radio, query=""):
        return lab.request("POST", f"/api/radios/{radio}/talk{query}", "site")

    async def heard():
        async with Terminal(USER, lab.sip, password=PASSWORD) as terminal:
            call = await terminal.call(GROUP, floor=False)
            await asyncio.to_thread(wait_for, lambda: lab.get("/api/calls", "site"), "the site")
            spoken = (await asyncio.to_thread(tell, RADIO)).json()
            burst = await call.listen()
            await call.release()
        assert spoken == {"call": call.id, "frames": len(burst.frames)}
        assert (burst.talker, burst.name) == (RADIO, "手台")

    run(heard())
    assert tell(USER).status_code == 404
    assert tell(RADIO, "?group=36179901").status_code == 409
    lab.assert_nothing_left()


def test_a_call_is_timed_in_the_metrics(lab):
    names = [f"epdt_{x}_seconds_count" for x in ("call_setup", "floor_request", "voice_transfer")]
    before = [lab.metric(name) for name in names]
    run(talk(lab))
    for name, count in zip(names, before, strict=True):
        assert lab.metric(name) > count, name


def test_json_logs_carry_the_call_and_the_number(lab):
    call = run(talk(lab))
    for node in ("center", "switch", "site"):
        lines = map(json.loads, (lab.folder / f"{node}.log").read_text().splitlines())
        events = {(line["event"], line.get("call"), line.get("number")) for line in lines}
        assert {("call started", call, USER), ("floor taken", call, USER)} <= events


def test_no_secret_is_in_a_log_or_an_api_reply(lab):
    run(talk(lab))
    with pytest.raises(Refused):
        run(Terminal(USER, lab.sip, password=f"{PASSWORD}-mistyped").__aenter__())
    with Store.open(lab.folder) as store:
        radio_key = store.directory().subscribers[RADIO].key.hex()
    shown = [lab.printed, *(file.read_text() for file in lab.folder.glob("*.log"))]
    shown += [file.read_text() for file in lab.folder.glob("*.toml")]
    paths = ("/api/subscribers", f"/api/subscribers/{OTHER}", "/api/calls", "/metrics")
    shown += [lab.request("GET", path, node).text for path in paths for node in NODES]
    for secret in (PASSWORD, KEY, radio_key, lab.facts["token"]):
        assert secret.lower() not in "".join(shown).lower()


def test_a_loaded_roster_reaches_the_running_nodes(lab, tmp_path):
    def load(file):
        return epdt("roster", "load", file, "--dir", lab.folder).stdout

    def known(node):
        return lab.request("GET", "/api/subscribers/36170222", node).is_success

    async def register():
        async with Terminal("36170222", lab.sip, password=PASSWORD) as terminal:
            return terminal.name

    larger = tmp_path / "larger.csv"
    larger.write_text(f"{ROSTER}36170222,新人,terminal,{PASSWORD},,\n", encoding="utf-8")
    assert load(larger) == "1 added, 0 changed, 0 removed\n"
    wait_for(lambda: known("etoc") and known("pdt"), "the new user")
    assert run(register()) == "新人"
    assert load(lab.folder / "roster.csv") == "0 added, 0 changed, 1 removed\n"
    wait_for(lambda: not known("etoc") and not known("pdt"), "the user to go")


@pytest.mark.parametrize("node", ["pdt", "etoc"])
def test_a_killed_node_is_restarted_and_calls_work_again(lab, node):
    before = lab.facts
    os.kill(before["pids"][node], signal.SIGKILL)
    wait_for(lambda: lab.facts != before, "lab.json to be written again")
    pid = lab.facts["pids"][node]
    assert alive(pid)
    assert lab.facts == before | {"pids": before["pids"] | {node: pid}}
    assert (lab.folder / "lab.json").stat().st_mode & 0o777 == 0o600
    run(talk(lab))
    wait_for(lambda: lab.get(f"/api/subscribers/{RADIO}")["registered"], "the radio")


def test_a_second_lab_in_the_same_folder_is_refused(lab):
    before = lab.facts
    said = complaint(epdt("lab", "--free-ports", "--dir", lab.folder))
    assert f"{lab.folder}: a lab is running here" in said
    assert lab.facts == before


def test_demo_labs_run_side_by_side_each_with_its_own_secrets(lab, tmp_path):
    def secrets(demo):
        wait_for(lambda: "epdt dispatch" in demo.printed, "the welcome")
        assert demo.sip in demo.printed
        assert demo.facts["api"] in demo.printed
        accounts = re.findall(r"(\d+) .* (password|key) (\w+)", demo.printed)
        assert len(accounts) == 6
        assert epdt("accounts", "--dir", demo.folder).stdout in demo.printed
        for number, kind, secret in accounts:
            run(register(Terminal(number, demo.sip, **{kind: secret})))
        return {demo.facts["token"], *(secret for _, _, secret in accounts)}

    async def register(terminal):
        async with terminal:
            assert terminal.registered

    with running_lab(tmp_path / "one") as one, running_lab(tmp_path / "two") as two:
        assert len({lab.sip, one.sip, two.sip}) == 3
        assert len(secrets(one) | secrets(two)) == 14


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=repr)
def test_no_child_outlives_the_lab(tmp_path, number):
    with running_lab(tmp_path, ROSTER, console=True) as lab:
        children = lab.facts["pids"].values()
        lab.process.send_signal(number)
        status = lab.process.wait(PATIENCE)
    if number == signal.SIGKILL:
        wait_for(lambda: not any(map(alive, children)), "the orphans to stop")
    else:
        assert status == 0
        assert not any(map(alive, children))
        assert not (tmp_path / "lab.json").exists()
    assert "Traceback" not in lab.printed + "".join(map(Path.read_text, tmp_path.glob("*.log")))


def refused_start(folder, *arguments, env=None):
    said = complaint(epdt("lab", "--free-ports", "--dir", folder, *arguments, env=env))
    assert not (folder / "lab.json").exists()
    return said


def test_a_taken_port_stops_start_up(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as squatter:
        squatter.bind(("127.0.0.1", port := next(free_ports())))
        said = refused_start(tmp_path, env={"EPDT_SIP__PORT": str(port)})
    assert f"sip.port: cannot listen on UDP 127.0.0.1:{port}" in said


def test_a_bad_roster_row_stops_start_up(tmp_path):
    roster = tmp_path / "roster.csv"
    roster.write_text(ROSTER + "3617,,terminal,,,\n", encoding="utf-8")
    assert re.search("row 6.*'3617'", refused_start(tmp_path, "--roster", roster))


@pytest.mark.parametrize(
    ("variable", "value", "named"),
    [
        ("EPDT_FLOOR__BURST", "long", "floor.burst = 'long' from EPDT_FLOOR__BURST"),
        ("EPDT_SIP__PROT", "1", "EPDT_SIP__PROT: there is no such setting"),
        ("EPDT_SPI__PORT", "1", "EPDT_SPI__PORT: there is no such setting"),
    ],
)
def test_a_bad_variable_stops_start_up(tmp_path, variable, value, named):
    assert named in refused_start(tmp_path, env={variable: value})


def test_a_bad_address_stops_start_up(tmp_path):
    assert "--bind '127.0.0'" in refused_start(tmp_path, "--bind", "127.0.0")
