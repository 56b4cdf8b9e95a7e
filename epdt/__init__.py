"""What every node is built from. Private: the public Python API is `soft_terminal`."""
