"""Real Chromium, driven by Playwright, against one demo lab that every test here shares.

So a test leaves the demo's accounts as it found them, and looks for its own records among others'.
"""

import pytest
from playwright.sync_api import expect

from tests.support.console import Browser, passwords_of, running_chromium
from tests.support.lab import PATIENCE, running_lab

expect.set_options(timeout=PATIENCE * 1000 / 3)


@pytest.fixture(scope="package")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console") / "lab"
    with running_lab(folder, arguments=("--free-ports", "--gateway", "lis"), console=True) as lab:
        lab.passwords = passwords_of(lab)
        yield lab


@pytest.fixture(scope="package")
def chromium(tmp_path_factory):
    with running_chromium(tmp_path_factory.mktemp("microphone")) as browser:
        yield browser


@pytest.fixture
def console(lab, chromium):
    """`console.open("/users", operator="duty", language="zh")` gives a page that is logged in.

    Afterwards no script may have failed, nothing may have been asked of another host, and the
    console's log may have no fault in it.
    """
    with Browser(chromium, lab) as browser:
        yield browser
