"""Baresip, which knows nothing of eToC, uses the same registrar as terminals."""

import pytest

from tests.outsiders.phones import Baresip
from tests.support.lab import running_lab, wait_for
from tests.support.programs import program

NUMBER, PASSWORD = "36170200", "baresip-test-only"
ROSTER = f"number,kind,password\n{NUMBER},terminal,{PASSWORD}\n"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    program("baresip")
    with running_lab(tmp_path_factory.mktemp("lab"), ROSTER) as running:
        yield running
        running.assert_nothing_left()


@pytest.mark.parametrize("transport", ["udp", "tcp", "tls"])
def test_baresip_registers_and_deregisters(lab, tmp_path, transport):
    def user():
        return lab.get(f"/api/subscribers/{NUMBER}")

    assert not user()["registered"]
    with Baresip(tmp_path, lab, NUMBER, PASSWORD, transport=transport) as phone:
        phone.wait_until_registered()
        assert user()["authenticated"]
        assert lab.metric("epdt_connections") == (transport != "udp")
        phone.quit()
    wait_for(lambda: not user()["registered"], "it to deregister")


def test_a_wrong_password_is_explained_in_the_log(lab, tmp_path):
    log = lab.folder / "center.log"
    with Baresip(tmp_path, lab, NUMBER, "mistyped"):
        wait_for(lambda: "wrong password" in log.read_text(), "the refusal")
    assert f"the password that the roster has for {NUMBER}" in log.read_text()
