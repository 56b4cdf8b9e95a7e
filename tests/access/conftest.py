import pytest

from epdt.store import passwords


@pytest.fixture(autouse=True)
def _cheap_hashes(monkeypatch):
    """A hash names its own cost, and tests/store/test_passwords.py pays the real one."""
    monkeypatch.setattr(passwords, "_COST", (16, 1, 1))
