"""Running calls: the glue between the call machine, signalling and the voice relay."""
