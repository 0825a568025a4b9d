"""Renews the README's picture of the status page, from a real daemon that serves the carrier example."""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from ruamel.yaml import YAML

from tests.support.browser import chromium
from tests.support.daemon import Site

ROOT = Path(__file__).parents[2]
_CUSTOMERS = {"user-plane": "upf", "gi-lan": "gi-lan", "business": "office", "voice": "voice"}


def carrier():
    return YAML(typ="safe").load(ROOT / "sfcd/examples/carrier.yaml")


def arrivals(scenario):
    """Returns one for each chain of the demand, with an id such as an operator might give it."""
    return [
        {"type": "arrival", "id": f"{_CUSTOMERS[row['chain']]}-{row['gateway'][:3]}-{number + 1}"}
        | {key: row[key] for key in ("chain", "gateway", "egress") if key in row}
        for row in scenario["demand"]
        for number in range(row["count"])
    ]


def have_a_bad_night(site, scenario):
    """A server is drained for maintenance, and then another fails."""
    site.ask(*arrivals(scenario))
    site.ask({"type": "drain", "node": "ein-2"})
    site.ask({"type": "down", "node": "zwo-1"})
    late = {"type": "arrival", "chain": "user-plane", "gateway": "zwo-access", "egress": "ams-peering"}
    site.ask(*(late | {"id": f"upf-zwo-{number}"} for number in (5, 6, 7)))


def find_tool(*names):
    return next(filter(None, map(shutil.which, names)))


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Site(Path(folder), "carrier", f"sqlite:{folder}/bus.db")) as site,
        chromium(find_tool) as browser,
    ):
        daemon = site.serve(carrier())
        have_a_bad_night(site, carrier())
        browser.resize(1300, 1207)
        browser.open(f"{daemon.url}/#chain=voice-zwo-1")
        browser.shows("#advice", "Add")
        browser.execute_script("scrollTo(0, 0)")
        browser.save_screenshot(ROOT / "docs/img/status.png")


if __name__ == "__main__":
    main()
