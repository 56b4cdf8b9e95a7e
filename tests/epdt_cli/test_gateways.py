"""`epdt lab --gateway`: a terminal and the radios behind real pseudo-terminals and pipes."""

import numpy as np

from epdt.media import audio
from tests.support.lab import complaint, epdt, running_lab, running_terminal
from tests.support.radio_gateway import LOW, tune

GATEWAYS = ("--gateway", "dmr", "--gateway", "pei")


def test_a_terminal_talks_and_texts_both_ways_with_a_radio_behind_each_gateway(tmp_path):
    audio.write(word := tmp_path / "word.wav", np.frombuffer(tune(LOW), np.int16))
    with (
        running_lab(tmp_path, arguments=("--free-ports", *GATEWAYS)) as lab,
        running_terminal(lab, "36170201") as terminal,
    ):
        for group, echo in (("36179902", "36120281"), ("36179903", "36120291")):
            lab.until_registered(echo)
            terminal.type(f"text {echo} 收到请回答")
            assert echo in terminal.shows("收到请回答")
            terminal.type(f"group {group}", f"say {word}")
            assert echo in terminal.shows("Heard")
            terminal.type("release")
            terminal.shows("Out of the call")
        checked = epdt("gateway", "dmr-order", "check", "36120282", "--dir", tmp_path)
        assert "has confirmed: check" in checked.stdout
        lab.assert_nothing_left()


def test_a_roster_with_no_donor_is_refused(tmp_path):
    (tmp_path / "r.csv").write_text("number,kind\n36179900,group\n")
    done = epdt("lab", "--roster", "r.csv", "--gateway", "pei", cwd=tmp_path)
    assert "no radio with a group and with pei among its `sites`" in complaint(done)
