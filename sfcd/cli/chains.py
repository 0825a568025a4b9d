from typing import Annotated

import typer

from sfcd.cli import common, completion
from sfcd.cli.remote import Http, Remote
from sfcd.formats.errors import BadInput
from sfcd.formats.targets import SYNTAX, Labelled, read_target
from sfcd.model.names import quoted
from sfcd.report import live
from sfcd.report.terminal import aligned, show


def command(
    chain_id: Annotated[
        str | None, typer.Argument(metavar="ID", help="Describe this chain.", autocompletion=completion.chain_ids)
    ] = None,
    on: Annotated[
        str | None,
        typer.Option(metavar="TARGET", help=f"Only those that use this: {SYNTAX}.", autocompletion=completion.targets),
    ] = None,
    http: Http = None,
    as_json: common.AsJson = False,
    config: common.Config = None,
) -> None:
    """List the live chains, or describe one.

    A chain uses a node if a function of it runs there, or a route of it passes through.

    \b
    Example:
      sfcd chains --on site=Berlin
    """
    if chain_id is None:
        _list(Remote(http, config), on, as_json)
    elif on is None:
        _describe(Remote(http, config), chain_id, as_json)
    else:
        raise BadInput("give an ID or --on, but not both")


def _list(remote: Remote, on: str | None, as_json: bool) -> None:
    query = {} if on is None else _selecting(on)
    with common.working("Listing the chains"):
        chains = list(remote.chains(query))
    if as_json:
        common.emit_document({"total": len(chains), "chains": chains})
    elif chains:
        print(aligned(live.chains(chains)))
    else:
        common.complain(f"no live chain uses {on}" if on else "no chain is live")


def _selecting(text: str) -> dict[str, str]:
    target = read_target(text)
    if isinstance(target, str):
        return {"node": target}
    return {"where" if isinstance(target, Labelled) else "link": text}


def _describe(remote: Remote, chain_id: str, as_json: bool) -> None:
    if not chain_id:
        raise BadInput("the ID is empty")
    if (chain := remote.chain(chain_id)) is None:
        raise BadInput(f"no live chain has the id {quoted(chain_id)}{_what_became_of(remote, chain_id)}")
    if as_json:
        common.emit_document(chain)
    else:
        show(common.console(), f"Chain {chain_id}", live.chain_facts(chain), live.chain_sheets(chain))


def _what_became_of(remote: Remote, chain_id: str) -> str:
    history = remote.get("decisions", {"id": chain_id})
    if history["decisions"]:
        return f"; its last decision was {quoted(history['decisions'][-1]['type'])}, and `sfcd why` says more"
    return f"; did you mean {quoted(history['nearest'])}?" if history.get("nearest") else ""
