"""Bytes to values and back. No I/O and no clock. Private."""
