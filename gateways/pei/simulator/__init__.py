"""A mobile station that answers AT commands, and the radios on the air behind it."""
