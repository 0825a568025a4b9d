"""What OSM says of a VDU in the same words in its older model and in SOL006."""

from collections.abc import Iterable, Mapping

from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes


def physical_units(vdus: Mapping[str, Field], notes: Notes) -> tuple[str, ...]:
    names = tuple(name for name, vdu in vdus.items() if vdu["pdu-type"])
    notes.about("VDU", "left out physical units", *names)
    return names


def interface_mbps(interfaces: Iterable[Field], vdu: str, notes: Notes) -> float | None:
    """The fastest one's. OSM's templates write 0 for none."""
    rates = (interface["virtual-interface"]["bandwidth"].amount({"": 1e-6}) for interface in interfaces)
    if mbps := max(filter(None, rates), default=None):
        notes.about("VDU", "assumed that an interface's bandwidth is in bits a second", vdu)
    return mbps
