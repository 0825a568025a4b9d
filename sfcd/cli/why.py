from typing import Annotated

import typer

from sfcd.cli import common, completion
from sfcd.cli.remote import Http, Remote
from sfcd.formats.errors import BadInput
from sfcd.model.names import quoted
from sfcd.report import live
from sfcd.report.terminal import aligned


def command(
    chain_id: Annotated[str, typer.Argument(metavar="ID", help="A chain's id.", autocompletion=completion.chain_ids)],
    http: Http = None,
    as_json: common.AsJson = False,
    config: common.Config = None,
) -> None:
    """Show the latest decisions about a chain, a rejection's too.

    \b
    Example:
      sfcd why a1
    """
    history = Remote(http, config).get("decisions", {"id": chain_id})
    if not (history["live"] or history["decisions"]):
        nearest = history.get("nearest")
        advice = f"did you mean {quoted(nearest)}?" if nearest else "`sfcd read decisions` goes further back"
        raise BadInput(f"no live chain and no recent decision has the id {quoted(chain_id)}; {advice}")
    if as_json:
        common.emit_document(history)
        return
    common.say(f"{chain_id} is {'live' if history['live'] else 'not live'}.")
    if history["decisions"]:
        print(f"\n{aligned(live.history(history['decisions']))}")
    else:
        common.say("No decision about it is recent. `sfcd chains ID` says where it is.")
