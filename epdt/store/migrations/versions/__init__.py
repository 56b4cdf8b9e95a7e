"""A file for each schema revision. One that has been released never changes."""
