"""Logs go to standard error: for people on a terminal, and as JSON elsewhere."""

import logging
import sys

import structlog

from sfcd.config.settings import Settings
from sfcd.formats.causes import cause_of


def _no_empty_error(_logger: object, _level: str, entry: structlog.typing.EventDict) -> structlog.typing.EventDict:
    if entry.get("error") == "" and (error := sys.exception()):
        entry["error"] = cause_of(error)
    return entry


def configure_logs(settings: Settings) -> None:
    is_json = settings.log_format == "json" or (settings.log_format == "auto" and not sys.stderr.isatty())
    stamps: list[structlog.typing.Processor] = [
        structlog.contextvars.merge_contextvars,
        structlog.processors.add_log_level,
        _no_empty_error,
        structlog.processors.TimeStamper("iso" if is_json else "%H:%M:%S", utc=is_json),
    ]
    # Rich's tracebacks would show local variables, passwords among them.
    console = structlog.dev.ConsoleRenderer(
        colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
    )
    render: list[structlog.typing.Processor] = (
        [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()] if is_json else [console]
    )
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    structlog.configure(
        [*stamps, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    handler = logging.StreamHandler()
    bare = structlog.stdlib.ProcessorFormatter.remove_processors_meta
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processors=[bare, *render], foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    # aiokafka logs each retry. What matters comes back as an error, and is logged once. Its debug lines
    # hold SASL's messages, so they are never let through.
    logging.getLogger("aiokafka").setLevel(logging.WARNING if level == logging.DEBUG else logging.CRITICAL)
