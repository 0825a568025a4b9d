from importlib.resources import files
from pathlib import Path
from typing import Annotated, Literal

import typer

from sfcd.cli import common
from sfcd.config.settings import DEFAULT_FILE, sample_file
from sfcd.formats import text
from sfcd.formats.errors import BadInput, Fault

#: A new network starts with the guard on. It is off by default only so that an upgrade changes nothing.
_SYNC_MAX_RELEASED = 10

#: The line that each example has.
_FULL_DUPLEX = "duplex: full  # each direction of a link has its whole bandwidth"
_SHARED_DUPLEX = "duplex: shared  # both directions of a link share its bandwidth"


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="It is made if need be.")],
    example: Annotated[
        Literal["starter", "carrier"], typer.Option(help="A small network, or a carrier's with sites and ducts.")
    ] = "starter",
    duplex: common.Duplex = "full",
) -> None:
    """Write an example scenario and settings.

    \b
    Example:
      sfcd init mynet
    """
    scenario = (files("sfcd") / "examples" / f"{example}.yaml").read_text(encoding="utf-8")
    if duplex == "shared":
        scenario = scenario.replace(_FULL_DUPLEX, _SHARED_DUPLEX)
    settings = sample_file(sync_max_released=_SYNC_MAX_RELEASED)
    contents = {folder / "scenario.yaml": scenario, folder / DEFAULT_FILE: settings}
    if taken := [path for path in contents if path.exists()]:
        raise BadInput(*(Fault("is there already, and was left alone; name another folder", str(p)) for p in taken))
    for path, content in contents.items():
        text.write(path, content)
        common.say(f"wrote {path}")
    common.say(f"Next: cd {folder} && sfcd plan scenario.yaml")
