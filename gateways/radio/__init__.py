"""What the radio gateways share: one bridge between a donor radio and a group."""
