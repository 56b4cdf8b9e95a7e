"""How a part of the store gets blocking work off the loop."""

from collections.abc import Awaitable, Callable
from typing import Protocol, TypeVar

T = TypeVar("T")


class InWorker(Protocol):
    def __call__(self, work: Callable[[], T]) -> Awaitable[T]: ...
