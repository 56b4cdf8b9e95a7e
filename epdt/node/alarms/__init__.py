"""Alarms: each node raises and clears its own, and the switch keeps them all."""
