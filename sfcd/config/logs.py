"""Logs go to standard error: for people on a terminal, and as JSON elsewhere."""

import logging
import os
import sys
import textwrap
import traceback
from contextlib import suppress
from typing import TextIO, cast

import structlog

from sfcd.config.settings import Settings
from sfcd.formats.causes import cause_of
from sfcd.report.escaping import escaped, escaped_lines


class _StandardError:
    """Drops what cannot be written, since a full disk or a closed pipe under the log must not stop the work.

    It has no buffer, in which a failed line would wait to fail again at exit.
    """

    def __init__(self) -> None:
        self._is_mid_line = False

    def write(self, text: str) -> None:
        # The line after one that was cut short starts afresh.
        data = b"\n" * self._is_mid_line + text.encode(sys.stderr.encoding, "backslashreplace")
        with suppress(OSError):
            while data:
                written = os.write(sys.stderr.fileno(), data)
                self._is_mid_line = not data[:written].endswith(b"\n")
                data = data[written:]

    def flush(self) -> None:
        pass


def _as_text(_logger: object, _level: str, entry: structlog.typing.EventDict) -> structlog.typing.EventDict:
    """The console shows a string as it is, and any other value by its repr, which escapes."""
    return {key: escaped(value) if isinstance(value, str) else value for key, value in entry.items()}


def _plain_traceback(output: TextIO, exc_info: structlog.typing.ExcInfo) -> None:
    """Rich's would show local variables, passwords among them. It is indented, so no line passes for an entry."""
    lines = escaped_lines("".join(traceback.format_exception(*exc_info)).rstrip())
    output.write("\n" + textwrap.indent(lines, "    "))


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
    console = structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), exception_formatter=_plain_traceback)
    render: list[structlog.typing.Processor] = (
        [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()] if is_json else [_as_text, console]
    )
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    output = cast(TextIO, _StandardError())
    structlog.configure(
        [*stamps, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(output),
    )
    handler = logging.StreamHandler(output)
    bare = structlog.stdlib.ProcessorFormatter.remove_processors_meta
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(processors=[bare, *render], foreign_pre_chain=stamps))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    # aiokafka logs each retry. What matters comes back as an error, and is logged once. Its debug lines
    # hold SASL's messages, so they are never let through.
    logging.getLogger("aiokafka").setLevel(logging.WARNING if level == logging.DEBUG else logging.CRITICAL)
