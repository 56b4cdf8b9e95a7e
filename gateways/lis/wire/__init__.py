"""Annex D's frames to values and back. No I/O and no clock."""
