"""Records each burst at the node where it enters the core."""
