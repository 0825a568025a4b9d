from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.settings import DEFAULT_FILE, sample_file
from sfcd.formats import text
from sfcd.formats.errors import BadInput, Fault

#: A new network starts with the guard on. It is off by default only so that an upgrade changes nothing.
_SYNC_MAX_RELEASED = 10


def command(folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")]) -> None:
    """Write a starter scenario and settings.

    \b
    Example:
      sfcd init mynet
    """
    starter = (files("sfcd") / "examples" / "starter.yaml").read_text(encoding="utf-8")
    contents = {
        folder / "scenario.yaml": starter,
        folder / DEFAULT_FILE: sample_file(sync_max_released=_SYNC_MAX_RELEASED),
    }
    if taken := [path for path in contents if path.exists()]:
        raise BadInput(*(Fault("is there already, and was left alone; name another folder", str(p)) for p in taken))
    for path, content in contents.items():
        text.write(path, content)
        common.say(f"wrote {path}")
    common.say(f"Next: cd {folder} && sfcd plan scenario.yaml")
