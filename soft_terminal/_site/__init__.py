"""A simulated base station with radios. It attaches to the switch over pSIP."""
