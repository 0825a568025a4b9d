import subprocess
import sys

import pytest

from sfcd.formats.causes import cause_of


def caused_by(cause):
    error = RuntimeError()
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (OSError("disk full"), "disk full"),
        (TimeoutError(), "it took too long; the machine may be overloaded"),
        (ConnectionResetError(" "), "connection reset error"),
        (caused_by(OSError("disk full")), "runtime error: disk full"),
    ],
)
def test_every_error_has_words(error, words):
    assert cause_of(error) == words


def test_no_log_line_has_an_empty_error():
    code = """
import structlog
from sfcd.config.logs import configure_logs
from sfcd.config.settings import overridden
configure_logs(overridden())
try:
    raise ConnectionResetError
except OSError as error:
    structlog.get_logger().error("failed", error=str(error))"""
    logged = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    assert '"error": "connection reset error"' in logged


def test_no_command_ends_with_an_empty_error():
    code = "import sfcd.cli as cli\ndef app(**_): raise TimeoutError\ncli.app = app\ncli.main()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, f"sfcd: {cause_of(TimeoutError())}\n")
