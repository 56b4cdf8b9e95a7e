"""The bar."""

from dispatch_console.visit import Visit


def alarm_bar(visit: Visit) -> None:
    pass
