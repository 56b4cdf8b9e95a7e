"""Media ports, the voice relay and codecs. Private."""
