"""The `roster` setting of a switch."""

from contextlib import contextmanager

import httpx

from tests.epdt_cli.test_nodes import running, status
from tests.support.lab import complaint, epdt, free_ports, wait_for

ROSTER = "number,name,kind,password\n36170200,First,terminal,a-long-password\n"


def test_a_restart_keeps_edits_until_the_file_changes(tmp_path):
    file, ports = tmp_path / "roster.csv", free_ports()
    own = {key: next(ports) for key in ("http__port", "trunk__port", "trunk__voice_port")}
    own |= {f"peers__{node}__address": f"127.0.0.1:{next(ports)}" for node in ("center", "site")}

    @contextmanager
    def switch():
        with running("switch", tmp_path, roster=file, **own):
            wait_for(lambda: status(own["http__port"], "/healthz") == 200, "the switch")
            url = f"http://127.0.0.1:{own['http__port']}/api/"
            token = epdt("token", cwd=tmp_path).stdout.strip()
            login = {"Authorization": f"Bearer {token}"}
            with httpx.Client(base_url=url, headers=login, trust_env=False) as api:
                yield api

    file.write_text(ROSTER)
    with switch() as api:
        edit = ROSTER.replace("First", "Edited")
        api.post("roster", params={"mode": "merge"}, content=edit, timeout=60).raise_for_status()
    with switch() as api:
        assert api.get("subscribers/36170200").json()["name"] == "Edited"
    file.write_text(ROSTER.replace("First", "Second"))
    with switch() as api:
        assert api.get("subscribers/36170200").json()["name"] == "Second"


def test_a_roster_that_is_gone_stops_the_switch(tmp_path):
    gone = epdt("switch", cwd=tmp_path, env={"EPDT_ROSTER": "gone.csv"})
    assert "gone.csv" in complaint(gone)
