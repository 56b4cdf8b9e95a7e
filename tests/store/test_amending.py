"""What nodes change while running, and how much of it outlasts a new roster."""

import asyncio
from dataclasses import replace

import pytest

from epdt.store.directory import Group, Home, Kind, State, Subscriber
from epdt.store.regroups import Regroup
from epdt.store.store import Summary
from epdt.wire.errors import SetupError
from epdt.wire.numbers import Number
from epdt.wire.regrouping import Change, Operation

PROVINCE = Group(Number("36179900"), Home.PDT)
FLOOD = Group(Number("36179950"), Home.PDT, "抗洪", dynamic=True)
CREW = Subscriber(Number("36170200"), Kind.TERMINAL, password="p", groups=(PROVINCE.number,))
RADIO = Subscriber(Number("36120200"), Kind.RADIO, key=bytes(16))
ROSTER = [PROVINCE, RADIO, CREW]
AMENDED = replace(
    CREW,
    state=State.STUNNED,
    confirmed=False,
    dynamic_groups=(FLOOD.number,),
    working_group=FLOOD.number,
)
ORDER = Regroup("a1", CREW.number, 10.0, False, (Change(FLOOD.number, "抗洪", Operation.ADD),))


@pytest.fixture
def store(open_store):
    store = open_store()
    store.replace_directory(ROSTER)
    return store


def amend(store, *changed, orders=()):
    def edit(entries):
        entries.update({entry.number: entry for entry in changed})
        return list(orders)

    return asyncio.run(store.amend([entry.number for entry in changed], edit))


def test_an_amendment_shows_here_at_once_and_elsewhere_at_the_next_round(store, open_store):
    other = open_store()
    here, there = store.directory(), other.directory()
    assert amend(store, FLOOD, AMENDED, orders=[ORDER]) == [ORDER]
    assert (here.members(FLOOD.number), there.members(FLOOD.number)) == ([AMENDED], [])
    asyncio.run(other.sync())
    assert there.members(FLOOD.number) == [AMENDED]
    assert other.entries() == [PROVINCE, FLOOD, RADIO, AMENDED]


def test_an_edit_sees_the_database_and_not_a_stale_directory(store, open_store):
    store.directory()
    open_store().replace_directory([PROVINCE, RADIO, renamed := replace(CREW, name="new")])
    seen = {}
    asyncio.run(store.amend([CREW.number, FLOOD.number], seen.update))
    assert seen == {CREW.number: renamed}


def test_an_amendment_and_its_orders_are_stored_together_or_not_at_all(store, sql):
    sql("DROP TABLE changes")
    with pytest.raises(SetupError, match="changes"):
        amend(store, FLOOD, AMENDED, orders=[ORDER])
    assert (store.entries(), store.regroups.unanswered()) == (ROSTER, [])


def test_a_regroup_is_kept_until_it_is_answered_and_old(store, open_store):
    earlier = ORDER._replace(id="z9", time=5.0, overwrite=True)
    radios = ORDER._replace(number=RADIO.number)
    amend(store, orders=[ORDER, earlier, radios])
    regroups = open_store().regroups
    assert regroups.unanswered() == [earlier, radios, ORDER]
    asyncio.run(regroups.answered(ORDER, results := {FLOOD.number: 0x32}))
    asyncio.run(regroups.prune(before=10))
    assert asyncio.run(regroups.find("a1")) == [radios, ORDER._replace(results=results)]
    asyncio.run(regroups.prune(before=11))
    assert asyncio.run(regroups.find("a1")) == [radios]
    assert regroups.unanswered() == [earlier, radios]


def test_what_was_set_while_running_outlasts_a_roster(store):
    amend(store, FLOOD, AMENDED)
    assert store.replace_directory(ROSTER) == Summary(0, 0, 0)
    store.replace_directory([PROVINCE, replace(CREW, name="new")])
    assert store.entries() == [PROVINCE, FLOOD, replace(AMENDED, name="new")]


def test_a_dynamic_group_goes_with_its_last_member(store):
    amend(store, FLOOD, AMENDED)
    assert store.replace_directory([PROVINCE, RADIO]) == Summary(0, 0, removed=2)
    store.replace_directory(ROSTER)
    assert store.entries() == ROSTER


def test_a_roster_takes_over_a_dynamic_group_that_it_lists(store):
    amend(store, FLOOD, AMENDED)
    listed = replace(FLOOD, name="listed", dynamic=False)
    store.replace_directory([listed, replace(CREW, groups=(FLOOD.number,))])
    assert store.entries() == [listed, replace(AMENDED, groups=(FLOOD.number,), dynamic_groups=())]


@pytest.mark.parametrize("groups", [[], [replace(PROVINCE, home=Home.ETOC)]], ids=["gone", "etoc"])
def test_a_radio_loses_a_given_group_that_it_can_no_longer_be_in(store, groups):
    amend(store, replace(RADIO, dynamic_groups=(PROVINCE.number,), working_group=PROVINCE.number))
    store.replace_directory([*groups, RADIO])
    assert store.entries() == [*groups, RADIO]
