"""Takes voice from the calls."""


class Recorder:
    """It records nothing until `recording.running` has started it."""
