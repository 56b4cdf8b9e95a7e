"""UDP ports and timers: all that the protocol code asks of the operating system. Private."""
