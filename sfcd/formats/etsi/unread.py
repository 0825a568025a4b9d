"""Reports the fields of a descriptor that no reader asked for, unless they cannot bear on placement.

That covers needs for hardware, what later editions and vendors add, and misspelt keys.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes
from sfcd.model.names import quoted

_IDENTITY = """
    id name short-name description version provider vendor designer logo product-name product-info-name
    product-info-description software-version descriptor-id descriptor-version invariant-id ext-invariant-id
    vnfd-ext-invariant-id nsd-ext-invariant-id pnfd-ext-invariant-id flavour-description vnfm-info
    localization-language localization-languages default-localization-language signature algorithm certificate
    security version-dependency strict-nsd-constituent-onboarding mcio-identification-data
"""
_BOOTING = """
    sw-image-desc sw-image-data alternative-sw-image-desc image image-checksum alternative-images boot-order
    boot-data cloud-init cloud-init-file supplemental-boot-data device-bus device-type file-system-protocol key-pair
    user helm-chart helm-version juju-bundle deployment-order dependencies mciop-id mciop-artifact
"""
_ADDRESSING = """
    layer-protocol layer-protocols protocol connectivity-type virtual-link-protocol-data role trunk-mode trunk-port
    segmentation-type segmentation-id order position vpci mac-address ip-address address-assignment ip-profiles
    ip-profile-ref floating-ip-required vip-function dedicated-ip-address additional-service-data
    additionalservicedata security-group-rule security-group-rule-id port-security-enabled
    port-security-disable-strategy test-access externally-managed mgmt-interface nets service
"""
_OPERATING = """
    lcm-operations-configuration lifecycle-management-script ns-lcm-additional-params supported-operation
    supported-vnf-interfaces configurable-properties modifiable-attributes element-group vnf-package-change-info
    lcm-coordination lcm-operation-coordination vnf-configuration vdu-configuration kdu-configuration
    ns-configuration input-parameter-xpath parameter-pool monitoring-parameter monitoring-parameters
    monitoring-param monitored-info flavour-key indicator alarm exporters-endpoints healing-aspect
"""
_SCALING = """
    max-number-of-instances scaling-aspect scaling-info scaling-group-descriptor auto-scale autoscale-rule
    vip-cp-profile vip-cp-level
"""
#: Which packets take a forwarding path, which does not change where the path goes.
_CLASSIFYING = """
    rule match-attributes forwarding-behaviour-input-parameters forwarding-behavior-input-parameters
"""
#: Each says again what another field says, or counts only where that one is missing.
_REDUNDANT = """
    vnfd-id pnfd-id nsd-id nested-nsd-id vnfd-id-ref vnf-profile-id pnf-profile-id nested-ns-profile-id
    virtual-link-profile-id constituent-base-element-id nfp-position-element-id flavour-id max-bitrate-requirements
    cpu-resource-limit memory-resource-limit ephemeral-storage-resource-limit requirement
"""
_HARMLESS_KEYS = frozenset(
    " ".join([_IDENTITY, _BOOTING, _ADDRESSING, _OPERATING, _SCALING, _CLASSIFYING, _REDUNDANT]).split()
)
#: These ask for nothing that an ordinary server or network lacks.
_ORDINARY = "false 0 0.0 any normal virtio paravirt e1000 rtl8139 pcnet om-mgmt vport elan eline internal external"
_HARMLESS_VALUES = frozenset(_ORDINARY.split())


class _Place(NamedTuple):
    #: The keys that lead to it. Indexes are left out, so the items of a list share it.
    keys: tuple[str, ...]
    #: The name of the nearest entry that holds it.
    owner: str
    field: Field
    was_asked_for: bool


def unread_notes(roots: Iterable[tuple[str, Field]]) -> tuple[str, ...]:
    """Call this once everything is read. Each root comes with the name by which the user knows it."""
    places = [place for owner, root in roots for place in _places(root, (), owner)]
    # What is read in one item of a list and not in another is in a part that no flavour uses.
    read = {place.keys for place in places if place.was_asked_for}
    notes = Notes()
    for keys, owner, field, _ in places:
        if keys not in read and _matters(keys[-1], field):
            stated = f"{keys[-1]}: {field.text}" if field.text else keys[-1]
            sentence = "left out what may bear on placement and is not read; ask for hardware with `requires`"
            notes.about("field", sentence, f"{quoted(stated)} in {owner}")
    return tuple(notes)


def _places(holder: Field, keys: tuple[str, ...], owner: str) -> Iterator[_Place]:
    """Yields the fields that were asked for, and those directly under them."""
    for item in () if holder.is_passed_over else holder:
        if item.is_passed_over:
            continue
        name = (item.first("id", "name").text or owner)[:100]
        for key, field in item.pairs():
            place = _Place((*keys, key), name, _value(field), key in item.asked_for)
            yield place
            if place.was_asked_for and not _is_harmless_key(key):
                yield from _places(place.field, place.keys, name)


def _matters(key: str, field: Field) -> bool:
    return not _is_harmless_key(key) and any(map(_has_content, field))


def _has_content(item: Field) -> bool:
    if not item.entries:
        return bool(item) and item.text.rpartition(":")[2].lower() not in _HARMLESS_VALUES
    # A name may be all that there is to an entry, as in a request for a capability.
    return any(key in ("id", "name") or _matters(key, field) for key, field in item.pairs())


def _value(field: Field) -> Field:
    """A TOSCA type may declare a property, and then its value is the default, if it has one."""
    is_in_type = field.trail[0] == "node_types" and field.trail[-2] == "properties"
    is_declared = is_in_type and not field.entries.keys().isdisjoint(["type", "default", "constraints"])
    return field["default"] if is_declared else field


def _is_harmless_key(key: str) -> bool:
    return key.replace("_", "-").lower() in _HARMLESS_KEYS
