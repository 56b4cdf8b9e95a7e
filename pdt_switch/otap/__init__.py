"""Programs radios over the air (GA/T 1366 7.2)."""
