"""Users of other systems who are served in this one. docs/visitors.md has the flows."""
