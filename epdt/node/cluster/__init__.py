"""A node as one of an active and standby pair. Only a node with `cluster.nats` imports it."""
