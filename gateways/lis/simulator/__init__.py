"""A simulated line, with its dispatch server (LSSS)."""
