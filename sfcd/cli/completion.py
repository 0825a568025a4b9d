"""Completes names in a shell by asking the daemon. Where none answers at once, it offers nothing."""

from contextlib import suppress
from pathlib import Path

import typer

from sfcd.cli.remote import Remote, Unavailable
from sfcd.formats.errors import BadInput

_PATIENCE_SECONDS = 1.0
_MOST_IDS = 200


def chain_ids(context: typer.Context, incomplete: str) -> list[str]:
    with suppress(Unavailable, BadInput, LookupError):
        page = _remote(context).get("chains", {"after": incomplete, "limit": _MOST_IDS})
        return [chain["id"] for chain in page["chains"] if chain["id"].startswith(incomplete)]
    return []


def targets(context: typer.Context, incomplete: str) -> list[str]:
    """Offers the servers, the links and their ends."""
    with suppress(Unavailable, BadInput, LookupError):
        remote = _remote(context)
        if (network := context.params.get("network")) and network != remote.get("status")["network"]:
            return []
        names: set[str] = set()
        for capacity in remote.get("use")["capacities"]:
            names.update([*capacity["link"], ",".join(capacity["link"])] if "link" in capacity else [capacity["node"]])
        return sorted(name for name in names if name.startswith(incomplete))
    return []


def _remote(context: typer.Context) -> Remote:
    config = context.params.get("config")
    return Remote(context.params.get("http"), Path(config) if config else None, _PATIENCE_SECONDS)
