import tracemalloc

import pytest

from epdt.net.tap import MAX_JUNK_BYTES, Ring, Tap, entries

US = ("127.0.0.1", 5060)


def held(ring):
    return [entry for page in ring.pages() for entry in entries(page)]


@pytest.mark.parametrize("length", [12, 500, 30_000])
def test_a_ring_keeps_the_latest_in_no_more_memory_than_it_was_given(length):
    size, count = 250_000, 1_000_000 // (length + 100)
    tracemalloc.start()
    try:
        ring = Ring(size)
        for serial in range(count):
            ring.keep("UDP", False, US, (f"10.0.0.{serial % 250}", serial), bytes(length))
        memory, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert 0.7 * size < memory <= size
    ports = [entry.remote[1] for entry in held(ring)]
    assert ports == list(range(count - len(ports), count))


def test_a_ring_of_no_size_keeps_nothing():
    ring = Ring()
    ring.keep("UDP", False, US, US, b"INVITE")
    assert ring.pages() == []


def test_only_the_start_of_junk_is_kept():
    tap = Tap()
    tap.junk = Ring(100_000)
    tap.refused("UDP", US, US, bytes(60_000))
    assert [len(entry.data) for entry in held(tap.junk)] == [MAX_JUNK_BYTES]
