from typing import Annotated

import typer

from sfcd.cli import common, maintenance
from sfcd.client.maintenance import move_event
from sfcd.client.request import Decision
from sfcd.config.settings import load_settings
from sfcd.model.names import counted
from sfcd.report.sheets import figure


def command(
    network: common.NetworkName,
    bus: common.BusUrl = None,
    max_moves: Annotated[int, typer.Option(metavar="N", min=0, help="The most moves to make.")] = 30,
    min_saving: Annotated[
        float, typer.Option(metavar="COST", min=0, help="What a move that mends nothing must save.")
    ] = 0,
    dry_run: maintenance.DryRun = False,
    yes: maintenance.Yes = False,
    save_undo: maintenance.SaveUndo = None,
    timeout: common.Timeout = common.TIMEOUT_SECONDS,
    as_json: common.AsJson = False,
    config: common.Config = None,
) -> None:
    """Move chains to mend breaches and to save cost.

    It shows the moves, asks, and makes just those: all of them, or none if the network has changed under them.
    Exits 3 if chains remain in breach.

    \b
    Example:
      sfcd rebalance --network starter --max-moves 10
    """
    settings = load_settings(config, {"bus": bus})
    operation = maintenance.Operation(network, settings, timeout, dry_run, yes, as_json, save_undo)

    # JSON has no infinity. As text it reaches the daemon, which refuses it.
    _, previewed = operation.preview({"type": "rebalance", "max_moves": max_moves, "min_saving": str(min_saving)})
    *shown, outcome = previewed["decisions"]
    operation.show_changes(shown)
    operation.say(_summary(previewed))
    if breaches := maintenance.chains_in(outcome, "breaches"):
        count, ids = breaches
        operation.say(f"{count} would still be in breach: {ids}.")

    decisions = []
    if shown and operation.may_go_on(f"Make {counted(len(shown), 'move')}?"):
        decisions = operation.carry_out(move_event(shown))
        operation.say(f"Made {counted(len(shown), 'move')}.")
    operation.finish(previewed, decisions, do_chains_remain=bool(breaches) or "decisions_omitted" in previewed)


def _summary(previewed: Decision) -> str:
    *shown, outcome = previewed["decisions"]
    if not outcome["moves"]:
        return "No move was found that mends or saves anything."
    costs = f"from {figure(outcome['cost_before'])} to {figure(outcome['cost_after'])}"
    summary = f"{counted(outcome['moves'], 'move')} would take the cost of the live chains {costs}."
    if "decisions_omitted" in previewed:
        return f"{summary} Only the first {len(shown):,} fit in a preview, so run this again for the rest."
    return summary
