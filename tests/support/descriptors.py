"""Imports descriptors, and gives the chain in a form that is short to compare."""

from pathlib import Path

from sfcd import api
from tests.support.generated import ROOT

FIXTURES = ROOT / "tests/fixtures/descriptors"


def fixture(name):
    return (FIXTURES / name).read_text("utf-8")


def edited(text, old, new):
    """Fails where there is nothing to replace, since the test would then prove nothing."""
    assert old in text
    return text.replace(old, new)


def imported(source, **flags):
    """Each function's size, each link's limits, the chain itself, and the notes."""
    if isinstance(source, str):
        Path("d.yaml").write_text(source, "utf-8")
        source = "d.yaml"
    chains, notes = api.import_chain(source, **flags)
    (chain,) = chains.values()
    sizes = {name: tuple(function["resources"].values()) for name, function in chain["functions"].items()}
    links = {(link["from"], link["to"]): tuple(link.values())[2:] for link in chain["links"]}
    return sizes, links, chain, "\n".join(notes)
