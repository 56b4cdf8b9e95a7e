"""`epdt terminal`: a push-to-talk client at the keyboard. It speaks and records WAV files."""
