import typer

from sfcd.cli import common
from sfcd.cli.remote import Http, Remote, Unavailable
from sfcd.report import live
from sfcd.report.terminal import show


def command(http: Http = None, as_json: common.AsJson = False, config: common.Config = None) -> None:
    """Say how a daemon and its network are doing.

    Exits 1 if the daemon has no state to show, as while it waits for the bus.

    \b
    Example:
      sfcd status --http localhost:9464
    """
    remote = Remote(http, config)
    status = remote.get("status")
    if "network" not in status:
        raise Unavailable(f"what answers at {remote.url} is no sfcd daemon; check --http")
    has_state = status["seq"] is not None
    if as_json:
        common.emit_document(status)
    else:
        sheets = [live.resized(status), live.fullest(remote.get("use"))] if has_state else []
        show(common.console(), f"Network {status['network']}", live.status_facts(status), sheets)
        for warning in status["warnings"]:
            common.complain(f"warning: {warning}")
    if not has_state:
        raise typer.Exit(common.Exit.FAILED)
