"""A PDT mobile station as a donor radio, driven by AT commands (GA/T 1366 clause 8)."""
