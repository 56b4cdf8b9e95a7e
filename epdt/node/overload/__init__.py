"""What a node does when it is asked for more than it can give (DB37/T 4585 10.2)."""
