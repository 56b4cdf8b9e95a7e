"""The demo roster is known again in an older folder, and a user's own is never taken for it."""

from dataclasses import replace

import pytest

from epdt.store.directory import Permission, Subscriber
from epdt.store.store import Store
from epdt_cli import demo_roster

FIRST_EDITION = {"36179900", "36170900", "36170200", "36170201", "36170202", "36170210"}
FIRST_EDITION |= {"361100", "36120200", "36120201"}


def before_the_gateways(store):
    added = {group for group, _ in demo_roster.GATEWAYS.values()}
    return [
        replace(entry, groups=tuple(group for group in entry.groups if group not in added))
        if isinstance(entry, Subscriber)
        else entry
        for entry in demo_roster.entries(store)
    ]


def passwords(store):
    users = (entry for entry in store.entries() if isinstance(entry, Subscriber))
    return {(user.number, user.password, user.key) for user in users}


@pytest.fixture
def store(tmp_path):
    with Store.open(tmp_path) as store:
        store.replace_directory(
            replace(entry, granted=frozenset()) if isinstance(entry, Subscriber) else entry
            for entry in before_the_gateways(store)
            if entry.number in FIRST_EDITION
        )
        yield store


def test_an_older_demo_is_recognised_and_upgraded(store, capsys):
    assert demo_roster.is_loaded(store)
    demo_roster.show(store)
    assert "36151200" not in capsys.readouterr().out
    demo_roster.load_if_wanted(store)
    users = store.directory().subscribers
    assert (users["36150200"].twin, users["36151200"].twin) == ("36151200", "36150200")
    assert users["361100"].may(Permission.AMBIENT)
    assert demo_roster.is_loaded(store)


def test_an_edited_demo_is_left_alone(store):
    first, *rest = store.entries()
    store.replace_directory(edited := [replace(first, name="mine"), *rest])
    demo_roster.load_if_wanted(store)
    assert set(store.entries()) == set(edited)
    assert not demo_roster.is_loaded(store)


def test_the_demo_with_two_groups_is_upgraded_and_keeps_its_passwords(store):
    second = FIRST_EDITION | {"36150200", "36151200"}
    store.replace_directory(e for e in before_the_gateways(store) if e.number in second)
    before = passwords(store)
    assert demo_roster.is_loaded(store)
    demo_roster.load_if_wanted(store)
    assert before < passwords(store)
    assert "36179901" in store.directory().groups
