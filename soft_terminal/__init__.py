"""A scriptable eToC terminal."""
