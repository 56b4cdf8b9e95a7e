"""The operators that a first start makes, and `epdt operator`."""

import re

import pytest
from typer.testing import CliRunner

from epdt.store import passwords
from epdt.store.operators import Role
from epdt.store.staff import Staff, Wanted
from epdt.store.store import Store
from epdt.wire.errors import SetupError
from epdt_cli import demo_roster
from epdt_cli import roster as roster_command
from epdt_cli.operators import app
from tests.support.world import FUSED, roster


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path) as store:
        yield store


def opens(store, name, password):
    stored = Staff(store).all()[name].password_hash
    return passwords.matches(password, stored, store.secret(passwords.SEED))


def test_a_users_roster_gets_an_admin_and_no_row(store):
    store.replace_directory(roster())
    before = store.entries()
    demo_roster.ensure_operators(store, demo=True)
    first = demo_roster.first_passwords(store)
    demo_roster.ensure_operators(store, demo=True)
    assert (list(first), store.entries()) == (["admin"], before)
    assert demo_roster.first_passwords(store) == first
    assert opens(store, "admin", first["admin"])
    assert not opens(store, "admin", "")
    Staff(store).put("admin", Wanted(password_hash=passwords.hashed("my own password")))
    assert demo_roster.first_passwords(store) == {}
    assert not opens(store, "admin", first["admin"])


def test_the_demo_has_one_of_each_role_and_stays_the_demo_as_they_change(store):
    demo_roster.load_if_wanted(store)
    demo_roster.ensure_operators(store, demo=True)
    staff = Staff(store)
    assert [(each.name, each.role, each.dispatcher) for each in staff.all().values()] == [
        ("admin", "admin", "361101"),
        ("duty", "dispatcher", "361102"),
        ("monitor", "monitor", "361103"),
    ]
    assert len(set(demo_roster.first_passwords(store).values())) == 3
    staff.put("night", Wanted(Role.MONITOR, passwords.new_first(), groups=[demo_roster.FIRE_GROUP]))
    staff.put("duty", Wanted(groups=[]))
    staff.remove("monitor", with_desk=True)
    changed = store.entries()
    demo_roster.load_if_wanted(store)
    assert (demo_roster.is_loaded(store), store.entries()) == (True, changed)


def test_the_command_adds_resets_lists_and_removes(store, tmp_path):
    def run(*arguments, typed=None):
        arguments = [*arguments, "--dir", str(tmp_path)]
        return CliRunner().invoke(app, arguments, input=typed, catch_exceptions=False).stdout

    store.replace_directory(roster())
    run("add", "boss", "--role", "admin", "--ask", typed="typed by me\n" * 2)
    assert opens(store, "boss", "typed by me")
    added = run("add", "duty", "--group", FUSED)
    assert "desk number 361101" in added
    first, second = (
        re.search(r"password (\S+)", out)[1] for out in (added, run("password", "duty"))
    )
    assert (opens(store, "duty", first), opens(store, "duty", second)) == (False, True)
    assert re.findall(r"password (\w{16})", run("list")) == [second]
    for wrong, why in ((("add", "duty"), "already"), (("remove", "boss"), "last administrator")):
        with pytest.raises(SetupError, match=why):
            run(*wrong)
    run("remove", "duty")
    assert list(Staff(store).all()) == ["boss"]


@pytest.mark.parametrize("adopted", [False, True])
def test_a_roster_replaces_the_demos_operators_unless_they_are_in_use(store, tmp_path, adopted):
    demo_roster.load_if_wanted(store)
    demo_roster.ensure_operators(store, demo=True)
    admins = demo_roster.first_passwords(store)["admin"]
    if adopted:
        Staff(store).put("duty", Wanted(password_hash=passwords.hashed("typed by me")))
    (file := tmp_path / "roster.csv").write_text("number,kind,password\n361103,dispatcher,mine\n")
    roster_command.load(file, tmp_path)
    kept = {"361102": Role.DISPATCHER} if adopted else {}
    assert {entry.number: entry.role for entry in store.entries()} == {"361103": None} | kept
    assert list(Staff(store).all()) == ["admin", *["duty"] * adopted]
    assert opens(store, "admin", admins)
