from typing import Annotated

import typer

from sfcd.cli import common
from sfcd.config.logs import configure_logs
from sfcd.config.settings import overridden
from sfcd.formats.messages.results import summary
from sfcd.report import sheets
from sfcd.report.terminal import show


def command(
    http: Annotated[str, typer.Option(metavar="HOST:PORT", help="Port 0 takes any that is free.")] = "127.0.0.1:0",
    linger: Annotated[float, typer.Option(min=0, help="Seconds to keep the status page up afterwards.")] = 0,
) -> None:
    """Watch the daemon serve an example network.

    It runs on the embedded bus, in a temporary folder, and ends by itself.

    \b
    Example:
      sfcd demo --linger 60
    """
    from sfcd.demo import demo

    configure_logs(overridden(log_level="error"))
    console = common.console()
    view, decisions = common.run(demo(http, linger, console.print))
    advisory = view.advice.advisory if view.advice else None
    # The demo sends nothing else that could be rejected.
    rejected_arrivals = sum(count for (kind, _, _), count in decisions.items() if kind == "rejected")
    facts = sheets.decision_facts(decisions, rejected_arrivals) | {"Live chains": f"{view.live_chains:,}"}
    tables = [sheets.decisions(decisions), *(sheets.of_advisory(advisory) if advisory else ())]
    console.print()
    show(console, "Summary", facts, tables, f"Advice: {summary(advisory)}" if advisory else "")
    console.print("\nNext: sfcd init mynet")
