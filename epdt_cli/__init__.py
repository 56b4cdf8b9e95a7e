"""The `epdt` command and the lab supervisor. Private."""
