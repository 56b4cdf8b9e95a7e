"""Keeps Python's cycle collector from stalling the loop."""

import gc


def settle() -> None:
    """Call once start-up is over. What exists now is never scanned again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(10_000, 5, 10)
