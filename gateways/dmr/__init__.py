"""A DMR module on a serial port (the Haihengtong product manual, version 1.58)."""
