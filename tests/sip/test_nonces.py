"""Nonces expire and cannot be replayed (RFC 2617 3.2.1 and 3.2.2)."""

import pytest

from epdt.sip.nonces import Nonces

USER = "36170200"


def test_a_nonce_is_fresh_for_its_lifetime():
    nonces = Nonces(lifetime=60)
    nonce = nonces.issue(USER, now=100)
    assert [nonces.is_fresh(nonce, USER, 1, now) for now in (100, 159.9, 160)] == [
        True,
        True,
        False,
    ]


def test_each_nonce_is_new():
    nonces = Nonces(60)
    assert nonces.issue(USER, now=0) != nonces.issue(USER, now=0)


def test_a_nonce_is_good_only_for_its_user_and_its_issuer():
    nonces = Nonces(60)
    nonce = nonces.issue(USER, now=0)
    assert not nonces.is_fresh(nonce, "36170201", 1, now=0)
    assert not Nonces(60).is_fresh(nonce, USER, 1, now=0)


def test_a_nonce_may_be_used_again_only_with_a_higher_count():
    nonces = Nonces(60)
    nonce = nonces.issue(USER, now=0)
    nonces.spend(nonce, 2, now=0)
    assert [nonces.is_fresh(nonce, USER, count, 1) for count in (1, 2, 3)] == [False, False, True]


def test_a_spent_nonce_is_remembered_for_as_long_as_it_lives():
    nonces = Nonces(60)
    nonce = nonces.issue(USER, now=0)
    for now in range(120):
        nonces.spend(nonces.issue(USER, now) if now else nonce, 1, now)
        assert not nonces.is_fresh(nonce, USER, 1, now)


def test_a_nonce_with_any_digit_changed_is_not_ours():
    nonces = Nonces(60)
    nonce = nonces.issue(USER, now=0)
    for at, digit in enumerate(nonce):
        changed = nonce[:at] + ("e" if digit == "f" else "f") + nonce[at + 1 :]
        assert not nonces.is_fresh(changed, USER, 1, now=0)


@pytest.mark.parametrize("nonce", ["", "z" * 40, "随" * 40, "\udcff"], ids=ascii)
def test_what_is_no_nonce_is_not_fresh(nonce):
    assert not Nonces(60).is_fresh(nonce, USER, 1, now=0)
