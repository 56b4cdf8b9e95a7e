"""`epdt terminal`, scripted, against the demo lab's echo radio."""

import re
import signal
import subprocess

import numpy as np
import pytest

from epdt.media import audio
from tests.support.lab import EPDT, PATIENCE, complaint, epdt, running_lab

USER = "36170200"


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
        "call 123": "'123'",
        "call 36179901": "404",
        "wait nan": "'nan' is not a number of seconds",
    }
    result = epdt("terminal", "36170210", "--dir", lab.folder, input="\n".join(mistakes))
    assert (result.returncode, result.stderr) == (1, "")
    complaints = [line for line in result.stdout.splitlines() if line.startswith("! ")]
    for line, why in zip(complaints, mistakes.values(), strict=True):
        assert why in line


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
