"""A terminal's side of the PU interface, for the software terminal and the console."""
