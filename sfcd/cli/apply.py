from pathlib import Path
from typing import Annotated

import orjson
import typer

from sfcd.cli import common
from sfcd.config.settings import load_settings
from sfcd.formats.scenario import writer
from sfcd.formats.scenario.purchase import as_one_advisory, capacity_events, purchased, read_advisory
from sfcd.model.names import counted


def command(
    scenario: common.ScenarioPath,
    advisory: Annotated[
        Path, typer.Argument(metavar="ADVISORY", help="A file of advisories, or - for standard input. The last counts.")
    ],
    out: Annotated[Path, typer.Option("--out", "-o", help="Where the enlarged scenario goes, as one file.")],
    config: common.Config = None,
) -> None:
    """Write a scenario with an advisory's additions made.

    Its demand rises to what the advisory places. Given the JSON of `sfcd grow`, it makes every period's additions.

    \b
    Example:
      sfcd read advisories --network starter | sfcd apply scenario.yaml - -o bigger.yaml
    """
    given = common.load(scenario, load_settings(config))
    source = read_advisory(Path("/dev/stdin") if str(advisory) == "-" else advisory)
    advice = as_one_advisory(source.value)
    writer.save(purchased(given, advice, source.file), out)
    common.complain(f"wrote {out}, with {counted(len(advice['additions']), 'addition')}")
    for event in capacity_events(advice):
        common.complain(f"a capacity event replaces the scenario's amount, so also send {orjson.dumps(event).decode()}")
