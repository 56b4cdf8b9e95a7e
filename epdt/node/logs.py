"""One line for each event, as text or JSON."""

import logging
import sys

import structlog
from structlog.typing import EventDict, FilteringBoundLogger, Processor, WrappedLogger

from epdt.node.settings import Log

Logger = FilteringBoundLogger


def logger(**context: object) -> Logger:
    log: Logger = structlog.get_logger(**context)
    return log


def configure(settings: Log) -> None:
    endings: dict[str, list[Processor]] = {
        "json": [structlog.processors.JSONRenderer()],
        "text": [structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), sort_keys=False)],
    }
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            _keep_text_as_text,
            structlog.processors.format_exc_info,
            *endings[settings.format],
        ],
        wrapper_class=structlog.make_filtering_bound_logger(
            logging.getLevelNamesMapping()[settings.level.upper()]
        ),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
        cache_logger_on_first_use=True,
    )


def _keep_text_as_text(logger: WrappedLogger, method: str, event: EventDict) -> EventDict:
    """A peer's line break or terminal escape must not forge a line or drive the terminal."""
    for key, value in event.items():
        if isinstance(value, str) and not value.isprintable():
            event[key] = repr(value)[1:-1]
    return event
