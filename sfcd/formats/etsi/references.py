"""Reports names that lead nowhere, as misspelt ones do."""

from sfcd.formats.etsi.model import Flavour
from sfcd.formats.notes import Notes
from sfcd.model.names import quoted


def note_stranger(notes: Notes, name: str, place: str) -> None:
    notes.about("name", "could not follow names that the descriptor does not have", f"{quoted(name)} in {place}")


def note_strangers(flavour: Flavour, notes: Notes) -> None:
    """Those that any format can have."""
    members = {*flavour.vdus, *flavour.constituents, *flavour.physical}
    for name in (name for rule in flavour.rules for name in rule.members if name not in members):
        note_stranger(notes, name, "a rule")
    for title, level in flavour.levels.items():
        for name in sorted((level.counts.keys() - members) | (level.bitrates.keys() - flavour.links.keys())):
            note_stranger(notes, name, f"the level {title}")
    if flavour.default_level and flavour.default_level not in flavour.levels:
        note_stranger(notes, flavour.default_level, "the default level")
    for point in flavour.access.values():
        if point.link and point.link not in flavour.links:
            note_stranger(notes, point.link, point.id)
