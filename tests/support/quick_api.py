"""FastAPI makes a validator for every parameter of every route, and a test uses a few."""

import warnings
from functools import cached_property

from fastapi._compat import v2
from pydantic import TypeAdapter


class _MadeAtFirstUse:
    def __init__(self, *arguments, **options):
        self._make = lambda: TypeAdapter(*arguments, **options)

    @cached_property
    def _adapter(self):
        with warnings.catch_warnings(action="ignore"):  # as FastAPI does
            return self._make()

    def __getattr__(self, name):
        return getattr(self._adapter, name)


def install():
    """Only in this process. A lab's nodes are as a user has them."""
    v2.TypeAdapter = _MadeAtFirstUse
