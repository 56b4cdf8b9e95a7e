"""The directory, the roster and the database. Private."""
