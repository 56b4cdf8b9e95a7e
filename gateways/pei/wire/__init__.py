"""The lines of clause 8, as values and as bytes. No I/O and no clock."""
