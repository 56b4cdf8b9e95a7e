"""Over-the-air programming (GA/T 1366 7.2, tables 3 to 49). docs/otap.md has our readings."""
