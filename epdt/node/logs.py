"""One line for each event, as text or JSON."""

import logging
import sys
import time
from functools import lru_cache

import structlog
from structlog.typing import EventDict, FilteringBoundLogger, Processor, WrappedLogger

from epdt.node.settings import Log

Logger = FilteringBoundLogger


def logger(**context: object) -> Logger:
    """Call it after `configure`. It is bound at once, so no line pays for a lazy proxy."""
    log: Logger = structlog.get_logger().bind(**context)
    return log


def configure(settings: Log) -> None:
    as_json: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        structlog.processors.JSONRenderer(),
    ]
    structlog.configure(
        processors=[
            structlog.processors.format_exc_info,
            *(as_json if settings.format == "json" else [_as_text]),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(
            logging.getLevelNamesMapping()[settings.level.upper()]
        ),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )


def _as_text(logger: WrappedLogger, level: str, event: EventDict) -> str:
    """structlog's own console lines cost as much as the registration that they report."""
    second, fraction = divmod(time.time(), 1)
    words = [f"{_clock(second)}.{int(fraction * 1000):03}Z {level:<7} {event.pop('event'):<16}"]
    trace = event.pop("exception", None)
    for key, value in event.items():
        if value is not None:
            # A peer's line break or terminal escape must not forge a line or drive the terminal.
            text = str(value)
            plain = text.isprintable() and " " not in text and "'" not in text
            words.append(f"{key}={text if plain else repr(text)}")
    return " ".join(words) + (f"\n{trace}" if trace else "")


@lru_cache(maxsize=1)
def _clock(second: float) -> str:
    return time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(second))
