import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from epdt.store.store import Store
from epdt.wire.errors import SetupError
from epdt_cli.roster import app

NAME = "[/b]\x1b[2J\x9b\u202e:cat:"


@pytest.fixture
def roster(tmp_path):
    path = tmp_path / "users.csv"
    path.write_bytes(
        "number,name,kind,password\n"
        "36179900,全省\u3000应急,group,\n"
        f"36170200,{NAME},terminal,hunter2\n"
        "36170201,,terminal,\n"
        "36120200,,radio,\n".encode()
    )
    return path


def run(*arguments):
    return CliRunner().invoke(
        app, list(map(str, arguments)), env={"COLUMNS": "160"}, catch_exceptions=False
    )


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_check_prints_names_as_text_and_no_secrets(roster, options):
    result = run("check", roster, *options)
    assert result.exit_code == 0
    assert "全省\u3000应急" in result.stdout
    assert r"[/b]\u001b[2J\u009b\u202e:cat:" in result.stdout
    assert "hunter2" not in result.output
    assert "warning: 36170201 cannot register" in result.stderr


def test_check_shows_twins_and_permissions_where_a_roster_has_them(roster):
    assert "twin" not in run("check", roster).stdout
    rows = "36170200,terminal,36120200,~message stun\n36120200,radio,,\n"
    roster.write_text(f"number,kind,twin,permissions\n{rows}")
    heading, terminal, *_ = (line.split() for line in run("check", roster).stdout.splitlines())
    assert heading[-2:] == ["twin", "permissions"]
    assert terminal[-3:] == ["36120200", "stun", "~message"]


def test_the_json_is_all_that_is_on_standard_output(roster):
    assert json.loads(run("check", roster, "--json").stdout)[1]["name"] == NAME


def test_load_fills_the_directory(roster, data_dir):
    assert run("load", roster, "--dir", data_dir).stdout == "4 added, 0 changed, 0 removed\n"
    with Store.open(data_dir) as store:
        assert store.directory().subscribers["36170200"].password == "hunter2"


def test_load_takes_a_database_url(roster, data_dir, tmp_path):
    run("load", roster, "--dir", data_dir, "--database", f"sqlite:///{tmp_path}/other.db")
    assert (tmp_path / "other.db").exists()


def test_a_faulty_roster_touches_nothing(roster, data_dir):
    roster.write_text("number,kind\n36170200,terminal\n1,radio\n")
    with pytest.raises(SetupError, match="row 3"):
        run("load", roster, "--dir", data_dir)
    assert not data_dir.exists()


def test_importing_the_command_leaves_sqlalchemy_alone():
    check = "import sys, epdt_cli.roster; sys.exit('sqlalchemy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0


def password(data_dir):
    with Store.open(data_dir) as store:
        return store.directory().subscribers["36170200"].password


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_loading_an_export_changes_nothing(roster, data_dir, tmp_path, name):
    run("load", roster, "--dir", data_dir)
    run("export", tmp_path / name, "--dir", data_dir, "--language", "zh")
    result = run("load", tmp_path / name, "--dir", data_dir)
    assert (result.stdout, password(data_dir)) == ("0 added, 0 changed, 0 removed\n", "hunter2")
    assert "36170200" not in result.stderr


def test_load_says_when_it_removes_a_password(roster, data_dir):
    run("load", roster, "--dir", data_dir)
    roster.write_bytes(roster.read_bytes().replace(b"hunter2", b""))
    run("load", roster, "--dir", data_dir, "--keep-secrets")
    assert password(data_dir) == "hunter2"
    assert "36170200 had a password" in run("load", roster, "--dir", data_dir).stderr
    assert password(data_dir) is None


def test_export_needs_a_format_and_a_directory(data_dir, tmp_path):
    with pytest.raises(SetupError, match="must end in"):
        run("export", tmp_path / "out.txt", "--dir", data_dir)
    with pytest.raises(SetupError, match="no node's data folder"):
        run("export", tmp_path / "out.csv", "--dir", data_dir)
