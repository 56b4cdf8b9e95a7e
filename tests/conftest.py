"""An `async def` test runs on a fake clock. One that needs real time calls `asyncio.run`."""

import gc
import inspect
import os
import signal

import pytest
from hypothesis import settings

from tests.support import quick_api
from tests.support.clock import run_on_fake_clock

# A shell's background job ignores SIGINT, and so would every process that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)
quick_api.install()
settings.register_profile("quick", derandomize=True, max_examples=100, deadline=None, database=None)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    test = pyfuncitem.obj
    if not inspect.iscoroutinefunction(test):
        return None
    names = inspect.signature(test).parameters
    run_on_fake_clock(test(**{name: pyfuncitem.funcargs[name] for name in names}))
    return True


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share a lab, a browser or a database server run on one worker."""
    for item in items:
        whole = item.path.parent if item.path.parent.name in ("console", "store") else item.path
        item.add_marker(pytest.mark.xdist_group(f"{whole.parent.name}-{whole.stem}"))


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_the_shell():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("EPDT_"):
                patch.delenv(name)
        yield


def pytest_collection_finish():
    """Each full collection would otherwise walk every module and test that has been loaded."""
    gc.freeze()
    gc.set_threshold(50_000)
