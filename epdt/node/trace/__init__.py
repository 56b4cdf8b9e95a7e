"""The recent signalling of a node, kept for the ladder and for Wireshark."""
