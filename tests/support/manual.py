"""Runs the commands that the manual shows, and compares what they print with what it says."""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_INTERPRETERS = {"sh": ["bash", "-e", "-o", "pipefail", "-c"], "python": [sys.executable, "-c"]}


def run(language, code, seconds=150, **variables):
    """Returns the exit status. Whatever the code leaves running is ended."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    env = os.environ | {"PATH": path} | variables
    with subprocess.Popen([*_INTERPRETERS[language], code], env=env, start_new_session=True) as process:
        try:
            return process.wait(seconds)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def is_shown_as(sample, line):
    """In the sample, `...` stands for any text. The width of a table's columns does not count."""
    parts = " ".join(sample.split()).split("...")
    return bool(re.fullmatch(".*".join(map(re.escape, parts)), " ".join(line.split())))


def lines_not_printed(shown, printed):
    """The lines shown must be among those printed, in the same order. Returns those that are not."""
    rest, missing = printed.splitlines(), []
    for sample in filter(str.strip, shown.splitlines()):
        found = [number for number, line in enumerate(rest) if is_shown_as(sample, line)]
        if found:
            rest = rest[found[0] + 1 :]
        else:
            missing.append(sample)
    return missing
