"""`epdt terminal`, scripted, against the demo lab's echo radio."""

import os
import pty
import re
import signal
import subprocess

import numpy as np
import pytest

from epdt.media import audio
from tests.support.lab import (
    EPDT,
    PATIENCE,
    complaint,
    epdt,
    running_lab,
    running_terminal,
    wait_for,
)

USER, MATE, RADIO, ETOC_ONLY = "36170200", "36170201", "36120200", "36170900"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab")) as lab:
        yield lab


def test_the_echo_radio_says_back_what_a_script_says(lab, tmp_path):
    audio.write(tmp_path / "a second.wav", np.full(audio.RATE, 1000, np.int16))
    script = "call\nwait 0.1\nsay a second.wav\nlisten\nrelease\n"
    result = epdt("terminal", USER, "--dir", lab.folder, "--out", "out", input=script, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert f"Registered as {USER} 一中队\n" in result.stdout
    assert "Sent 50 frames\n" in result.stdout
    heard = re.search(r"Heard (\d+) frames from 36120201 回声台\n", result.stdout)
    (saved,) = (tmp_path / "out").iterdir()
    assert len(audio.read(saved)) == int(heard[1]) * audio.FRAME_SAMPLES
    lab.assert_nothing_left()


def test_a_script_carries_on_after_a_mistake_and_then_fails(lab):
    mistakes = {
        "shout": "no command 'shout'",
        "leave": "there is no call",
        "call 12": "'12': no number has two digits",
        "dial *47#": "only a handset",
        "call 36179909": "404",
        "wait nan": "'nan' is not a number of seconds",
        "answer": "there is no call",
        "duplex 36179900": "only a private call",
        "text 36170200": "text NUMBER TEXT",
        "status 36170200 128": "'128' is not a number from 0 to 127",
        "position 200 10": "no place on earth",
        "position here": "'here' is not a longitude",
        "group 36179909": "Cause",
    }
    result = epdt("terminal", "36170210", "--dir", lab.folder, input="\n".join(mistakes))
    assert (result.returncode, result.stderr) == (1, "")
    complaints = [line for line in result.stdout.splitlines() if line.startswith("! ")]
    for line, why in zip(complaints, mistakes.values(), strict=True):
        assert why in line


def test_private_calls_ring_and_are_answered_or_declined(lab, tmp_path):
    audio.write(clip := tmp_path / "short.wav", np.full(audio.RATE // 5, 1000, np.int16))
    with running_terminal(lab, USER) as caller, running_terminal(lab, MATE) as called:
        for command, kind in (("call", "half-duplex"), ("duplex", "full-duplex")):
            caller.type(f"{command} {MATE}", f"say {clip}")
            called.shows(f"Ringing: {kind} call with {USER}")
            called.type("answer")
            caller.shows(f"In the {kind} call with {MATE}")
            called.shows(f"frames from {USER}")
            called.type("leave")
            caller.shows(f"Out of the {kind} call")
        called.type("until Ringing", "until Ringing", "until Ringing", "leave")
        caller.type(f"call {MATE}")
        caller.shows("! 603")

        caller.type(f"broadcast {ETOC_ONLY}")
        called.shows(f"In the call of group {ETOC_ONLY}, from {USER}")
        called.type(f"say {clip}")
        called.shows("! the floor was denied")
        caller.type("release")
        called.shows("Out of the call")
    lab.assert_nothing_left()


def test_at_a_keyboard_a_call_can_be_given_up_while_it_rings(lab):
    keyboard, line = pty.openpty()
    with (
        os.fdopen(keyboard, "wb", buffering=0) as keys,
        os.fdopen(line, "rb") as stdin,
        running_terminal(lab, MATE) as called,
        running_terminal(lab, USER, stdin=stdin) as caller,
    ):
        keys.write(f"call {MATE}\n".encode())
        called.shows("Ringing")
        keys.write(b"leave\n")
        caller.shows("Gave up calling")
        called.shows("Out of the half-duplex call")
    lab.assert_nothing_left()


def test_a_script_sends_messages_and_chooses_its_working_group(lab):
    script = f"text {RADIO} 收到 over\nstatus 20200 3\ndial *04*20200#\ngroup {ETOC_ONLY}\ngroups\n"
    result = epdt("terminal", "36170202", "--dir", lab.folder, input=script)
    assert (result.returncode, result.stderr) == (0, "")
    assert f"Delivered to {RADIO}\nDelivered to 20200\nDone: *04*20200#\n" in result.stdout
    assert {"  36179900 全省应急", f"* {ETOC_ONLY} 公网一组"} <= set(result.stdout.splitlines())
    received = lab.get(f"/api/radios/{RADIO}", "site")["messages"]
    assert [each["text"] or each["status"] for each in received] == ["收到 over", 3, 4]
    wait_for(lambda: lab.get("/api/subscribers/36170202")["groups"][0] == ETOC_ONLY, "the switch")


def test_ctrl_c_deregisters(lab):
    command = [*EPDT, "terminal", USER, "--dir", lab.folder]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as terminal:
        assert terminal.stdout.readline().startswith("Registered")
        terminal.send_signal(signal.SIGINT)
        assert terminal.wait(PATIENCE) == 130
        assert terminal.stderr.read() == ""
    assert not lab.get(f"/api/subscribers/{USER}", "etoc")["registered"]


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        ((USER, "--password", "wrong"), "cannot register: 403"),
        ((USER, "--key", "12"), "32 hex digits"),
        (("36170299",), "has no such user"),
        (("36120200",), "is a radio"),
    ],
)
def test_a_terminal_that_cannot_sign_in_says_why(lab, arguments, why):
    assert why in complaint(epdt("terminal", *arguments, "--dir", lab.folder, input=""))


def test_the_labs_password_is_not_used_for_a_center_named_by_hand(lab):
    result = epdt("terminal", USER, "--dir", lab.folder, "--center", lab.sip, input="")
    assert "give --password or --key" in complaint(result)
