"""Work for many users at once, spread out so that voice keeps moving."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

from epdt.net.timer import Timer

K = TypeVar("K", bound=Hashable)

_PAUSE_SECONDS = 0.02


class Backlog(Generic[K]):
    """An item that is already waiting is not added again."""

    def __init__(self, do: Callable[[K], None], per_second: int) -> None:
        self._do = do
        self._at_once = max(1, round(per_second * _PAUSE_SECONDS))
        self._waiting: OrderedDict[K, None] = OrderedDict()
        self._timer = Timer(self._do_some)

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, items: Iterable[K]) -> None:
        self._waiting.update(dict.fromkeys(items))
        if self._waiting and not self._timer.running:
            self._timer.start(0)

    def close(self) -> None:
        self._waiting.clear()
        self._timer.stop()

    def _do_some(self) -> None:
        if len(self._waiting) > self._at_once:
            self._timer.start(_PAUSE_SECONDS)
        for _ in range(min(self._at_once, len(self._waiting))):
            self._do(self._waiting.popitem(last=False)[0])
