"""Call and floor state machines. No I/O, no clock and no SIP. Private."""
