"""Voice codecs, a file each. Most are slow to import, so `catalogue` loads them on demand."""
