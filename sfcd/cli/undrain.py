from sfcd.cli import common, maintenance
from sfcd.config.settings import load_settings


def command(
    targets: maintenance.Targets,
    network: common.NetworkName,
    bus: common.BusUrl = None,
    dry_run: maintenance.DryRun = False,
    yes: maintenance.Yes = False,
    timeout: common.Timeout = common.TIMEOUT_SECONDS,
    as_json: common.AsJson = False,
    config: common.Config = None,
) -> None:
    """Put drained or cordoned nodes and links back in service.

    The chains that left them stay where they are, until a rebalance or an undo moves them.

    \b
    Example:
      sfcd undrain site=Berlin --network starter --yes
    """
    operation = maintenance.Operation(network, load_settings(config, {"bus": bus}), timeout, dry_run, yes, as_json)

    event, previewed = operation.preview({"type": "undrain"}, targets)
    *shown, answer = previewed["decisions"]
    operation.show_changes(shown, previewed.get("decisions_omitted", 0))
    operation.say(f"This would end any drain or cordon of {maintenance.elements_in(answer)}.")

    decisions = []
    if operation.may_go_on("Undrain?"):
        decisions = operation.carry_out(event)
        operation.say("Undrained.")
        maintenance.warn_of_stale_elements(decisions[-1])
    operation.finish(previewed, decisions)
