"""The pSIP trunk that joins a Center or a site to a switch. docs/psip.md is its profile."""
