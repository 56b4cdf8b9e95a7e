"""A softphone that knows nothing of eToC uses the same registrar."""

import subprocess
from pathlib import Path

from tests.support.lab import PATIENCE, free_ports, running_lab, wait_for
from tests.support.programs import program

NUMBER, PASSWORD = "36170200", "baresip-test-only"
ROSTER = f"number,kind,password\n{NUMBER},terminal,{PASSWORD}\n"


def test_baresip_registers_and_deregisters(tmp_path):
    baresip = Path(program("baresip"))
    ports = free_ports()
    with running_lab(tmp_path / "lab", ROSTER) as lab:

        def registered():
            return lab.get(f"/api/subscribers/{NUMBER}")["registered"]

        # Every address is a literal, so the name server, a loopback port, is never asked.
        (tmp_path / "config").write_text(
            f"dns_server 127.0.0.1:{next(ports)}\n"
            f"sip_listen 127.0.0.1:{next(ports)}\n"
            "net_interface 127.0.0.1\n"
            f"module_path {baresip.resolve().parents[1] / 'lib/baresip/modules'}\n"
            "module g711.so\n"
            "module_app account.so\n"
        )
        (tmp_path / "accounts").write_text(
            f"<sip:{NUMBER}@{lab.sip};transport=udp>;auth_pass={PASSWORD};regint=600\n"
        )
        assert not registered()
        command = [baresip, "-4", "-f", tmp_path]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL) as phone:
            try:
                wait_for(registered, "baresip to register")
                assert lab.get(f"/api/subscribers/{NUMBER}")["authenticated"]
                phone.terminate()
                assert phone.wait(PATIENCE) == 0
            finally:
                phone.kill()
        wait_for(lambda: not registered(), "baresip to deregister")
        lab.assert_nothing_left()
