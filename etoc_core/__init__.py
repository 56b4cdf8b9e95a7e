"""The eToC Center, a file per PU service. Private."""
