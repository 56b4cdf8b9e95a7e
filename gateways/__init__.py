"""Gateways between the switch and outside systems, a sub-package for each."""
