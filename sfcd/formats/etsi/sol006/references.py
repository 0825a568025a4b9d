"""How an NSD names a connection point of one of its constituents."""

from typing import NamedTuple

from sfcd.formats.fields import Field

_CONTAINERS = ("vnf-profile", "pnf-profile", "ns-profile", "vnf", "pnf", "ns")
_PROFILES = ("constituent-base-element-id", "vnf-profile-id", "pnf-profile-id", "ns-profile-id")
_DESCRIPTORS = ("vnfd-id", "pnfd-id", "nsd-id")
_POINT_ENDINGS = ("cpd", "cpd-id", "sapd", "sapd-id")


class CpdReference(NamedTuple):
    """A part that the reference does not state is empty."""

    profile: str
    descriptor: str
    point: str


def cpd_reference(given: Field) -> CpdReference:
    """Editions put the parts side by side or in containers, and have many keys for the point, which all end alike."""
    holders = [given, *(given[key] for key in _CONTAINERS)]
    profiles = (holder[key].text for holder in holders for key in _PROFILES)
    descriptors = (holder[key].text for holder in holders for key in _DESCRIPTORS)
    points = (holder[key].text for holder in holders for key, _ in holder.pairs() if key.endswith(_POINT_ENDINGS))
    return CpdReference(*(next(filter(None, texts), "") for texts in (profiles, descriptors, points)))
