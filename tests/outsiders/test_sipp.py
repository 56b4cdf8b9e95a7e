"""SIPp plays eToC terminals. Each scenario in sipp/ is one flow, and checks the headers itself."""

import socket
import subprocess
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path

import pytest

from tests.support.lab import PATIENCE, free_ports, running_lab, wait_for
from tests.support.programs import program

SCENARIOS = Path(__file__).with_name("sipp")
FUSED, ETOC_ONLY, FOREIGN = "36179900", "36170900", "36170901"
DESK = "361100"
PASSWORD = "sipp-test-only"
USERS = [str(number) for number in range(36170200, 36170240)]
ROSTER = "\n".join(
    [
        "number,name,kind,password,groups,permissions",
        *(f"{group},,group,,," for group in (FUSED, ETOC_ONLY, FOREIGN)),
        f"{DESK},调度台,dispatcher,{PASSWORD},,ambient",
        *(f"{user},队员{user[-2:]},terminal,{PASSWORD},{FUSED} {ETOC_ONLY}," for user in USERS),
    ]
)
both_homes = pytest.mark.parametrize("group", [ETOC_ONLY, FUSED], ids=["etoc-only", "fused"])


class Ue:
    """One terminal: its ports stay the same while SIPp is run for one flow after another."""

    def __init__(self, lab, number, folder, voice, floor):
        self.number = number
        self.floor = floor
        self._lab = lab
        self._folder = folder
        self._ports = list(free_ports())
        self._runs = count()
        self._keys = {
            "number": number,
            "voice_port": voice.getsockname()[1],
            "floor_port": floor.getsockname()[1],
        }

    @property
    def registered(self):
        return self._lab.get(f"/api/subscribers/{self.number}", "etoc")["registered"]

    def play(self, scenario, *options, **keys):
        with self.playing(scenario, *options, **keys) as seen:
            pass
        return seen

    @contextmanager
    def playing(self, scenario, *options, password=PASSWORD, call_id="%u-%p@%s", **keys):
        """Yields a dict that holds what the scenario logged, once it has passed."""
        log = self._folder / f"{self.number}-{next(self._runs)}-{scenario}.log"
        trace, errors = log.with_suffix(".messages"), log.with_suffix(".errors")
        sip, control, media = self._ports[:3]
        command = [
            *(program("sipp"), self._lab.sip, "-sf", SCENARIOS / f"{scenario}.xml", "-m", 1),
            *("-i", "127.0.0.1", "-p", sip, "-bind_local", "-nostdin"),
            *("-ci", "127.0.0.1", "-cp", control, "-mi", "127.0.0.1", "-mp", media),
            *("-au", self.number, "-ap", password, "-cid_str", call_id, "-r", 1000),
            *("-timeout", PATIENCE, "-timeout_error", "-default_behaviors", "abortunexp"),
            *("-trace_logs", "-log_file", log, "-trace_msg", "-message_file", trace),
            *("-trace_err", "-error_file", errors),
            *(word for pair in (self._keys | keys).items() for word in ("-key", *pair)),
            *options,
        ]
        seen = {}
        with subprocess.Popen(map(str, command), stdout=subprocess.DEVNULL) as sipp:
            try:
                yield seen
                status = sipp.wait(2 * PATIENCE)
            finally:
                sipp.kill()
        files = [file for file in (errors, trace) if file.exists()]
        assert status == 0, "\n".join(file.read_text(errors="replace") for file in files)
        seen.update(line.split("=", 1) for line in log.read_text().splitlines())
        seen["messages"] = trace.read_text()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    program("sipp")
    # SIPp sends no voice, so the floor must not be taken away for silence.
    env = {"EPDT_FLOOR__SILENCE": "600", "EPDT_REGISTRATION__MISSED_HEARTBEATS": "100"}
    with running_lab(tmp_path_factory.mktemp("lab"), ROSTER, env) as lab:
        yield lab


@pytest.fixture(scope="module")
def numbers():
    return iter(USERS)


@pytest.fixture
def new_ue(lab, numbers, tmp_path):
    def media_socket():
        sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        sock.bind(("127.0.0.1", 0))
        sock.settimeout(PATIENCE)
        return sock

    def new_ue(number=None, *, registered=True):
        ue = Ue(lab, number or next(numbers), tmp_path, media_socket(), media_socket())
        if registered:
            ue.play("register")
            stack.callback(lambda: ue.registered and ue.play("deregister"))
        return ue

    with ExitStack() as stack:
        yield new_ue
    lab.assert_nothing_left()


def dial(caller, group):
    """Returns what the 200 said, and the keys with which to go on in its dialog."""
    call_id = f"{caller.number}@127.0.0.1"
    seen = caller.play("dial", group=group, call_id=call_id)
    return seen, {"group": group, "call_id": call_id, "center_tag": seen["center_tag"]}


def dialog_of(invitation):
    return {key: invitation[key] for key in ("group", "call_id", "center_tag")}


def legs(lab):
    (call,) = lab.get("/api/calls", "etoc")
    return set(call["legs"]) & set(USERS)


def test_register_by_digest_and_deregister(lab, new_ue):
    ue = new_ue(registered=False)
    assert ue.play("register")["NAME"] == f"队员{ue.number[-2:]}"
    assert ue.registered
    wait_for(lambda: lab.get(f"/api/subscribers/{ue.number}")["registered"], "the switch to know")
    ue.play("deregister")
    assert not ue.registered


def test_a_wrong_password_gets_403(new_ue):
    ue = new_ue(registered=False)
    ue.play("wrong_password", password="wrong")
    assert not ue.registered


def test_an_unknown_user_gets_404(new_ue):
    seen = new_ue("36170299", registered=False).play("unknown_user")
    assert "SIP/2.0 404 Not Found" in seen["messages"]


def test_a_refused_deregistration_leaves_the_user_registered(new_ue):
    ue = new_ue()
    ue.play("deregister_refused", password="wrong")
    assert ue.registered


def test_heartbeat(new_ue):
    ue = new_ue()
    ue.play("heartbeat")
    assert ue.registered


def test_kick_off(lab, new_ue):
    ue = new_ue()
    path = f"/api/subscribers/{ue.number}"
    wait_for(lambda: lab.get(path)["registered"], "the switch to know")
    with ue.playing("kicked_off"):
        assert lab.request("POST", f"{path}/kick").status_code == 204
    assert not ue.registered


@both_homes
def test_a_group_call_is_set_up_and_released(lab, new_ue, group):
    caller, member = new_ue(), new_ue()
    with member.playing("answer") as invitation:
        accepted, dialog = dial(caller, group)
    assert invitation["group"] == group
    assert invitation["CallerMDN"] == caller.number
    assert invitation["NAME"] == f"队员{caller.number[-2:]}"
    assert invitation["OnlineCallID"] == accepted["OnlineCallID"]
    (call,) = lab.get("/api/calls", "etoc")
    assert (call["talker"], call["floor_here"]) == (caller.number, group == ETOC_ONLY)
    granted, taken = caller.floor.recv(2048), member.floor.recv(2048)
    assert (granted[:2], granted[8:12]) == (b"\x81\xcc", b"PoC1")
    assert taken[:2] == b"\x82\xcc"
    assert caller.number.encode() in taken
    with member.playing("released"):
        caller.play("release", **dialog)


@both_homes
def test_a_member_may_exit_but_not_release(lab, new_ue, group):
    caller, member = new_ue(), new_ue()
    with member.playing("answer") as invitation:
        _, dialog = dial(caller, group)
    member.play("release_refused", **dialog_of(invitation))
    assert legs(lab) == {caller.number, member.number}
    member.play("exit", **dialog_of(invitation))
    assert legs(lab) == {caller.number}
    caller.play("release", **dialog)


@pytest.mark.parametrize(
    ("group", "priority", "status", "cause"),
    [("36179901", 0, 404, 0x1C), (FOREIGN, 0, 403, 0x0F), (FUSED, 1, 403, 0xA3)],
    ids=["no such group", "not a member", "may not pre-empt"],
)
def test_a_refused_call_names_its_cause(new_ue, group, priority, status, cause):
    seen = new_ue().play("dial_refused", group=group, priority=priority)
    assert (int(seen["status"]), int(seen["Cause"])) == (status, cause)


def test_a_message_is_sent_and_received(new_ue):
    sender, reader = new_ue(), new_ue()
    with reader.playing("receive_message") as seen:
        sender.play("send_message", to=reader.number, text="hello")
    assert (seen["sender"], seen["type"], seen["text"]) == (sender.number, "text/plain", "hello")


def test_a_dispatchers_status_is_received(lab, new_ue):
    ue = new_ue()
    lab.until_registered(ue.number)
    with ue.playing("receive_message") as seen:
        lab.request(
            "POST", "/api/messages", body={"to": ue.number, "status": 17}
        ).raise_for_status()
    assert (seen["sender"], seen["type"], seen["text"]) == (DESK, "application/status", "17")


def test_stun_and_revive(lab, new_ue):
    def order(event):
        with ue.playing("controlled") as seen:
            reply = lab.request("POST", f"/api/subscribers/{ue.number}/{event}").json()
        assert (seen["Event"], reply["confirmed"], reply["answer"]) == (event, True, 200)

    ue = new_ue()
    lab.until_registered(ue.number)
    order("stun")
    assert ue.play("dial_refused", group=FUSED, priority=0)["status"] == "403"
    order("revive")
    ue.play("release", **dial(ue, FUSED)[1])


def test_a_private_call_rings_and_is_answered(lab, new_ue):
    caller, called = new_ue(), new_ue()
    call_id = f"{caller.number}@127.0.0.1"
    with called.playing("answer_private") as invitation:
        accepted = caller.play("dial_private", to=called.number, call_id=call_id)
    assert invitation["CallerMDN"] == caller.number
    assert invitation["OnlineCallID"] == accepted["OnlineCallID"]
    assert legs(lab) == {caller.number, called.number}
    with called.playing("released"):
        dialog = {"call_id": call_id, "center_tag": accepted["center_tag"]}
        caller.play("release", group=called.number, **dialog)


def test_ambient_listening(lab, new_ue):
    desk, ue = new_ue(DESK), new_ue()
    lab.until_registered(ue.number)
    with (
        desk.playing("answer_ambient", direction="recvonly") as listener,
        ue.playing("answer_ambient", direction="sendonly") as overheard,
    ):
        path = f"/api/subscribers/{ue.number}/listen?dispatcher={DESK}&codec=AMR"
        lab.request("POST", path).raise_for_status()
    assert (overheard["sender"], overheard["CallerMDN"]) == (DESK, DESK)
    assert (overheard["offered"], listener["offered"]) == ("recvonly", "sendonly")
    with desk.playing("released_by_dispatcher"), ue.playing("released_by_dispatcher"):
        lab.request("POST", f"/api/calls/{ue.number}/release").raise_for_status()


def test_calls_survive_ten_percent_loss(lab, new_ue):
    calls, before = 15, lab.metric("epdt_calls_started_total")
    retries = ("-max_invite_retrans", 12, "-max_non_invite_retrans", 12, "-T2", 1000)
    new_ue().play("whole_call", "-lost", 10, "-m", calls, "-l", 1, *retries, group=FUSED)
    assert lab.metric("epdt_calls_started_total") == before + calls
