from sfcd.cli import common, maintenance
from sfcd.client.request import Decision
from sfcd.config.settings import load_settings
from sfcd.model.names import counted


def command(
    targets: maintenance.Targets,
    network: common.NetworkName,
    bus: common.BusUrl = None,
    dry_run: maintenance.DryRun = False,
    yes: maintenance.Yes = False,
    save_undo: maintenance.SaveUndo = None,
    timeout: common.Timeout = common.TIMEOUT_SECONDS,
    as_json: common.AsJson = False,
    config: common.Config = None,
) -> None:
    """Move the chains off nodes and links, and keep new ones away.

    It shows what would move, and asks. All the targets go at once, so no chain moves twice. Exits 3 if chains remain.

    \b
    Example:
      sfcd drain edge1 r1,r2 site=Berlin --network starter
    """
    settings = load_settings(config, {"bus": bus})
    operation = maintenance.Operation(network, settings, timeout, dry_run, yes, as_json, save_undo)

    event, previewed = operation.preview({"type": "drain"}, targets)
    *shown, answer = previewed["decisions"]
    operation.show_changes(shown, previewed.get("decisions_omitted", 0))
    moves = counted(previewed["counts"].get("moved", 0), "move")
    operation.say(f"Draining {maintenance.elements_in(answer)} would take {moves}.{_remaining(answer, 'would stay')}")

    decisions = []
    if operation.may_go_on("Drain?"):
        decisions = operation.carry_out(event)
        *made, answer = decisions
        if _places(made[: len(shown)]) != _places(shown) or len(made) != sum(previewed["counts"].values()) - 1:
            operation.say("It went otherwise than the preview showed:")
            operation.show_changes(made)
        moves = counted(sum(each["type"] == "moved" for each in made), "move")
        operation.say(f"Drained, with {moves}.{_remaining(answer, 'could not leave')}")
        maintenance.warn_of_stale_elements(answer)
    operation.finish(previewed, decisions, do_chains_remain=bool(maintenance.chains_in(answer, "remaining")))


def _remaining(answer: Decision, verb: str) -> str:
    if remaining := maintenance.chains_in(answer, "remaining"):
        count, ids = remaining
        return f" {count} {verb}: {ids}."
    return ""


def _places(decisions: list[Decision]) -> list[tuple[str, object]]:
    return [(each["id"], each.get("placement")) for each in decisions]
