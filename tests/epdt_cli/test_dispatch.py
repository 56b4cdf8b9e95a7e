"""Each `epdt dispatch` command against the demo lab, with `epdt terminal` at the other end."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys

import pytest

from tests.support.lab import (
    PATIENCE,
    complaint,
    epdt,
    running_epdt,
    running_lab,
    running_terminal,
    wait_for,
)

FUSED, ETOC_ONLY, DYNAMIC = "36179900", "36170900", "36179950"
DESK, CREW, MATE, TWO_WAY, OFFLINE = "361100", "36170200", "36170201", "36170210", "36170202"
RADIO = "36120200"
AWKWARD = '[red]撤离[/] :fire: "a;b" <c>\x1b[2J\nnow'
AS_SHOWN = '[red]撤离[/] :fire: "a;b" <c>\\u001b[2J\\nnow'


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """The trunk goes through the impairer, which must pass every service."""
    arguments = ("--free-ports", "--link", "delay_ms=1")
    env = {"EPDT_FLOOR__SILENCE": "60", "EPDT_REGISTRATION__HEARTBEAT": "1"}
    with running_lab(tmp_path_factory.mktemp("lab"), env=env, arguments=arguments) as lab:
        yield lab


@pytest.fixture(scope="module")
def crew(lab):
    with running_terminal(lab, CREW) as terminal:
        yield terminal


@pytest.fixture(scope="module")
def desk(lab):
    with running_terminal(lab, DESK) as terminal:
        yield terminal


def attempt(lab, *arguments, **options):
    return epdt("dispatch", *arguments, "--dir", lab.folder, **options)


def dispatch(lab, *arguments, **options):
    result = attempt(lab, *arguments, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def asked(lab, *arguments):
    return json.loads(dispatch(lab, *arguments, "--json"))


def test_messages_arrive_and_are_recorded_with_their_text_as_text(lab, crew):
    assert dispatch(lab, "message", CREW, AWKWARD) == f"Delivered to {CREW}\n"
    assert crew.shows("Message from") == f"Message from {DESK}: {AS_SHOWN}"
    assert dispatch(lab, "status", FUSED, 7, "--as", DESK) == f"Sent to group {FUSED}\n"
    crew.shows(f"Status from {DESK} to group {FUSED}: 7")
    wait_for(lambda: lab.get(f"/api/radios/{RADIO}", "site")["messages"], "the radio's status")

    query = ("records", "--kind", "message", "--number", CREW, "--since", "2020-01-01")
    (record,) = wait_for(lambda: asked(lab, *query), "the record")
    assert (record["source"], record["text"]) == (DESK, AWKWARD)
    (line,) = dispatch(lab, *query).splitlines()
    assert f"text={json.dumps(AWKWARD, ensure_ascii=False)}" in line
    assert dispatch(lab, *query, "--before", record["id"]) == "No records\n"


def test_calls_break_in_remove_and_release(lab, crew, desk):
    crew.type(f"call {FUSED}")
    desk.shows(f"In the call of group {FUSED}, from {CREW}")
    dispatch(lab, "break-in", FUSED)
    crew.shows(f"Taken by {DESK}")
    (call,) = asked(lab, "calls")
    assert (call["caller"], call["talker"]) == (CREW, DESK)
    assert dispatch(lab, "calls").splitlines()[1].split()[:3] == [str(call["id"]), "group", FUSED]
    dispatch(lab, "remove", FUSED, CREW, "--as", DESK)
    crew.shows(f"Out of the call of group {FUSED}")
    dispatch(lab, "release", FUSED)
    desk.shows(f"Out of the call of group {FUSED} (Cause 0x25")
    lab.assert_nothing_left()
    assert dispatch(lab, "calls") == "No calls\n"


def test_listening_shows_nothing_at_the_terminal_and_is_audited(lab, crew, desk):
    before = crew.printed
    assert f"{DESK} is listening to {CREW}" in dispatch(lab, "listen", CREW, "--as", DESK)
    desk.shows(f"In the ambient call with {CREW}")
    desk.shows(f"frames from {CREW}")
    dispatch(lab, "release", CREW)
    desk.shows("Out of the ambient call")
    assert crew.printed == before
    actions = asked(lab, "records", "--kind", "action", "--number", CREW)
    assert ("listen", DESK) in {(record["action"], record["source"]) for record in actions}
    lab.assert_nothing_left()


def test_supplementary_services(lab, crew, desk):
    listed = dispatch(lab, "forward", OFFLINE, CREW, "--when", "unreachable", "--traffic", "data")
    assert listed.splitlines()[1].split() == ["data", "unreachable", CREW]
    dispatch(lab, "message", OFFLINE, "passed on")
    crew.shows("passed on")
    assert dispatch(lab, "forward", OFFLINE, "--off") == "No forwards\n"
    dispatch(lab, "do-not-disturb", OFFLINE, "--traffic", "voice")
    dispatch(lab, "alarm-to", OFFLINE, DESK)
    user = lab.get(f"/api/subscribers/{OFFLINE}")
    assert (user["do_not_disturb"], user["alarm_to"]) == (["voice"], DESK)
    assert "permission 'monitor'" in complaint(attempt(lab, "monitor", RADIO, "--as", CREW))

    desk.type(f"call {RADIO}")
    wait_for(lambda: any(call["floor_here"] for call in lab.get("/api/calls")), "the call")
    dispatch(lab, "include", RADIO, CREW, "--as", DESK)
    crew.shows(f"call with {DESK}")
    lab.request("POST", f"/api/calls/{RADIO}/release")
    lab.assert_nothing_left()


def test_regroup_and_its_result(lab, crew):
    order = asked(lab, "regroup", CREW, RADIO, OFFLINE, "--add", f"{DYNAMIC}=抢险=一组")
    crew.shows(f"Group added: {DYNAMIC} 抢险=一组")
    heading, _, *rows, pending = dispatch(lab, "regroup-result", order["id"]).splitlines()
    assert (heading, pending) == (f"Regroup {order['id']}", f"Yet to answer: {OFFLINE}")
    outcomes = {row.split()[0]: row.split()[3] for row in rows}
    assert outcomes == {CREW: "done", RADIO: "done", OFFLINE: "pending"}
    assert f"members: {RADIO} {CREW} {OFFLINE}\n" in dispatch(lab, "group", DYNAMIC)
    dispatch(lab, "regroup", CREW, "--modify", f"{DYNAMIC}=二组")
    crew.shows(f"Group renamed: {DYNAMIC} 二组")
    dispatch(lab, "regroup", RADIO, "--delete", DYNAMIC)
    assert DYNAMIC not in lab.get(f"/api/radios/{RADIO}", "site")["groups"]
    dispatch(lab, "regroup", CREW, "--overwrite")
    crew.shows(f"Group removed: {DYNAMIC}")


def test_positions_cross_the_link(lab, crew):
    def track():
        return asked(lab, "track", CREW)

    assert "Cause 0x0C" in complaint(attempt(lab, "locate", CREW))
    crew.type("position 119.12313 34.232443")
    wait_for(lambda: lab.get(f"/api/subscribers/{CREW}")["position"], "the report")
    assert "119.12313  34.232443" in dispatch(lab, "locate", CREW)
    assert asked(lab, "locate", RADIO).keys() >= {"longitude", "latitude"}
    assert "every 1 s for 60 s" in dispatch(lab, "reporting", CREW, "--cycle", 1, "--duration", 60)
    wait_for(lambda: len(track()) > 2, "a report by the rule")
    dispatch(lab, "reporting", CREW, "--clear")
    assert {fix["latitude"] for fix in track()} == {34.232443}
    assert dispatch(lab, "track", CREW, "--until", "2020-01-01T00:00Z") == "No positions\n"


def test_orders_to_a_two_way_terminal(lab):
    with running_terminal(lab, TWO_WAY) as terminal:
        assert "has proved itself" in dispatch(lab, "authenticate", TWO_WAY)
        assert "is stunned; the terminal has confirmed" in dispatch(lab, "stun", TWO_WAY)
        terminal.shows("Stunned")
        terminal.type("call")
        terminal.shows("! 403")
        assert asked(lab, "revive", TWO_WAY)["state"] == "active"
        terminal.shows("Revived")
        dispatch(lab, "kick", TWO_WAY)
        terminal.shows("pttKickOff")


def test_kill_asks_first(lab):
    def answering(word):
        keyboard, line = pty.openpty()
        with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(line, "rb") as stdin:
            keys.write(word + b"\n")
            return attempt(lab, "kill", MATE, stdin=stdin)

    with running_terminal(lab, MATE) as terminal:
        assert "give --yes" in complaint(attempt(lab, "kill", MATE, input="y\n"))
        declined = answering(b"")
        assert (declined.returncode, f"Kill {MATE} 二中队?" in declined.stderr) == (1, True)
        assert "state: active\n" in dispatch(lab, "users", MATE)
        assert "is killed" in answering(b"y").stdout
        terminal.shows("Killed")
    assert "is killed" in dispatch(lab, "kill", MATE, "--yes")
    complaint(attempt(lab, "revive", MATE))
    dispatch(lab, "reprovision", MATE)
    (row,) = (line for line in dispatch(lab, "users").splitlines() if line.startswith(MATE))
    assert row.split()[1:3] == ["terminal", "active"]


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (("stun", "36170299"), "no subscriber '36170299' (Cause 0x1E no such callee)"),
        (("stun", "../calls"), "'../calls'"),
        (("stun", OFFLINE, "--as", CREW), "Cause 0x0F"),
        (("stun", OFFLINE, "--as", ""), "number ''"),
        (("message", OFFLINE, "hello"), "Cause 0x22"),
        (("message", RADIO, "字" * 24), "48 bytes"),
        (("status", CREW, 128), "status: Input should be less than or equal to 127"),
        (("listen", CREW), "listen needs --as"),
        (("regroup", CREW), "name a group"),
        (("regroup-result", "none"), "there is no regroup 'none'"),
        (("reporting", CREW, "--cycle", 5, "--clear"), "either --cycle, or --clear"),
        (("records", "--since", "yesterday"), "--since 'yesterday' is not a time"),
        (("calls", "--token", "wrong"), "refused the token"),
    ],
)
def test_a_refusal_is_one_line_with_its_cause(lab, arguments, why):
    assert why in complaint(attempt(lab, *arguments))


def test_any_switch_is_reached_by_address_and_token_and_never_through_a_proxy(lab, tmp_path):
    facts = lab.facts
    with socket.socket() as unserved:
        unserved.bind(("127.0.0.1", 0))
        nowhere = f"http://127.0.0.1:{unserved.getsockname()[1]}"
        env = {"DISPATCH_TOKEN": facts["token"], "http_proxy": nowhere, "no_proxy": ""}

        def at(url, *arguments):
            return epdt("dispatch", *arguments, "--api", url, env=env, cwd=tmp_path)

        assert f"number: {RADIO}\n" in at(facts["api"] + "/", "users", RADIO).stdout
        assert f"{nowhere}: Connection refused" in complaint(at(nowhere, "calls"))
    assert "is it the switch?" in complaint(at(facts["http"]["etoc"], "records"))
    assert "is not like http://" in complaint(at(facts["sip"], "calls"))
    assert "--api needs --token" in complaint(attempt(lab, "calls", "--api", facts["api"]))
    assert "no lab is running here" in complaint(epdt("dispatch", "calls", cwd=tmp_path))


def test_events_come_as_they_happen_and_do_not_hold_up_a_stop(lab, crew, tmp_path):
    command = ("dispatch", "events", "--dir", lab.folder)
    before = lab.facts
    with (
        running_epdt(tmp_path / "text", *command) as text,
        running_epdt(tmp_path / "json", *command, "--json") as lines,
    ):
        assert text.shows("ready") == "ready"
        assert json.loads(lines.shows("ready")) == {"event": "ready"}
        crew.type(f"text {ETOC_ONLY} 收到 over")  # which only the Center sees
        assert f'message source={CREW} target={ETOC_ONLY} text="收到 over"' in text.shows("收到")
        assert json.loads(lines.shows("收到"))["text"] == "收到 over"

        os.kill(before["pids"]["pdt"], signal.SIGTERM)
        text.shows("stopping")
        text.shows("epdt: the switch has closed the event stream")
        assert text.process.wait(PATIENCE) == 1
    wait_for(lambda: lab.facts != before, "the switch to be restarted")
    assert "it ended with status 0" in lab.printed
    # The server says so when it has to cut a stream off.
    assert "graceful" not in (lab.folder / "switch.log").read_text()


def test_a_stun_survives_the_death_of_both_nodes(lab):
    assert "has not confirmed" in dispatch(lab, "stun", OFFLINE)
    before = lab.facts["pids"]
    for node in ("pdt", "etoc"):
        os.kill(before[node], signal.SIGKILL)
    wait_for(lambda: all(lab.facts["pids"][n] != before[n] for n in ("pdt", "etoc")), "a restart")
    with running_terminal(lab, OFFLINE) as terminal:
        terminal.shows("Stunned")
        terminal.type(f"text {RADIO} hello")
        terminal.shows("! 403")
        dispatch(lab, "revive", OFFLINE)
        terminal.shows("Revived")


def test_the_command_loads_nothing_slow_before_it_is_needed():
    code = "import sys, epdt_cli.main as m; m.application(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"http.client", "pydantic", "fastapi", "sqlalchemy", "numpy"}.isdisjoint(loaded)
