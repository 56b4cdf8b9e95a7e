"""curl fetches userConfiguration.xml from a real Center, and verifies its certificate."""

import os
import signal
import subprocess
from xml.etree import ElementTree

import pytest

from epdt.node.certificate import self_signed
from epdt.wire.configuration import path_for
from tests.support.lab import (
    PATIENCE,
    complaint,
    epdt,
    running_lab,
    running_terminal,
    wait_for,
)
from tests.support.programs import program

GROUP, USER, OTHER, PASSWORD = "36179900", "36170200", "36170201", "curl-test-only"
ROSTER = f"""number,name,kind,password,groups
{GROUP},全省应急,group,,
{USER},"<一;""中队>",terminal,{PASSWORD},{GROUP}
{OTHER},二中队,terminal,{PASSWORD},{GROUP}
"""
SIGNED_IN = ("--user", f"{USER}:{PASSWORD}")
UNTRUSTED = 60  # curl's exit status


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    program("curl")
    with running_lab(tmp_path_factory.mktemp("lab"), ROSTER) as lab:
        yield lab


def curl(lab, *options, number=USER):
    url = lab.facts["https"] + path_for(number)
    command = [program("curl"), "-q", "--silent", "--noproxy", "*", *options, url]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE)


def fetch(lab, *options, number=USER):
    """The status, the ETag and the body."""
    trust = ("--cacert", lab.facts["certificate"], "--write-out", "\n%{http_code}\n%header{etag}")
    result = curl(lab, *trust, *options, number=number)
    assert result.returncode == 0
    body, status, tag = result.stdout.rsplit("\n", 2)
    return int(status), tag, body


def test_the_configuration_is_fetched_once_and_then_not_modified(lab):
    status, tag, body = fetch(lab, *SIGNED_IN)
    assert status == 200
    elements = list(ElementTree.fromstring(body).iter())
    values = {value for each in elements for value in (each.text, *each.attrib.values())}
    assert {'<一;"中队>', "全省应急"} <= values
    assert fetch(lab, *SIGNED_IN, "--header", f"If-None-Match: {tag}") == (304, tag, "")
    assert fetch(lab, *SIGNED_IN, "--digest") == (200, tag, body)


def test_it_needs_the_password_and_the_certificate(lab):
    assert fetch(lab)[0] == 401
    assert fetch(lab, "--user", f"{USER}:wrong")[0] == 403
    assert curl(lab, *SIGNED_IN).returncode == UNTRUSTED


def test_a_terminal_fetches_it_again_when_a_roster_is_loaded(lab, tmp_path):
    changed = ROSTER.replace(
        f"二中队,terminal,{PASSWORD},", f"二中队,terminal,{PASSWORD},36170901 "
    )
    (tmp_path / "new.csv").write_text(f"{changed}36170901,新组,group,,\n", encoding="utf-8")
    with running_terminal(lab, OTHER) as terminal:
        status, tag, _ = fetch(lab, number=OTHER)  # a registered address needs no password
        assert status == 200
        terminal.type("trace")
        terminal.shows("Signalling is shown")
        assert epdt("roster", "load", tmp_path / "new.csv", "--dir", lab.folder).returncode == 0
        for line in (
            "<- MESSAGE pttInfoUpd",
            "Configuration updated",
            "Group added: 36170901 新组",
        ):
            terminal.shows(line)
        assert fetch(lab, "--header", f"If-None-Match: {tag}", number=OTHER)[0] == 200


def test_the_certificate_is_kept_across_a_restart(lab):
    before, certificate = lab.facts, (lab.folder / "https.crt").read_bytes()
    os.kill(before["pids"]["etoc"], signal.SIGKILL)
    wait_for(lambda: lab.facts != before, "the Center to be restarted")
    assert (lab.folder / "https.crt").read_bytes() == certificate
    assert (lab.folder / "https.key").stat().st_mode & 0o777 == 0o600
    assert fetch(lab, *SIGNED_IN)[0] == 200


def test_the_users_own_certificate_is_served(tmp_path):
    own = self_signed(tmp_path, ["127.0.0.1"])
    env = {"EPDT_HTTPS__CERTIFICATE": str(own.file), "EPDT_HTTPS__KEY": str(own.key)}
    with running_lab(tmp_path / "lab", ROSTER, env) as lab:
        assert lab.facts["certificate"] == str(own.file)
        assert fetch(lab, *SIGNED_IN)[0] == 200
    assert not (lab.folder / "https.crt").exists()


def test_a_bad_certificate_stops_start_up(tmp_path):
    (bad := tmp_path / "mine.pem").write_text("not a certificate")
    env = {"EPDT_HTTPS__CERTIFICATE": str(bad)}
    said = complaint(epdt("lab", "--free-ports", "--no-site", "--dir", tmp_path, env=env))
    assert f"https: {bad} is not a PEM certificate with its unencrypted key" in said
