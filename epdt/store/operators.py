"""The people who log in."""

from enum import StrEnum


class Role(StrEnum):
    MONITOR = "monitor"  # listens and looks
    DISPATCHER = "dispatcher"  # also talks and gives orders
    ADMIN = "admin"  # also manages the system, and sees every group
