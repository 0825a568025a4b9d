"""What a template holds that is not understood, so that none of it is lost in silence."""

from collections.abc import Collection

from sfcd.formats.etsi.references import note_stranger
from sfcd.formats.etsi.sol001.tosca import Entity, Template
from sfcd.formats.etsi.unread import unread_notes
from sfcd.formats.notes import Notes
from sfcd.model.names import quoted

#: ETSI's types. Those that are not read say nothing of placement at an instantiation level.
_NODES = """
    VNF Vdu.Compute Vdu.OsContainerDeployableUnit Vdu.OsContainerGroup Vdu.OsContainer Mciop
    Vdu.VirtualBlockStorage Vdu.VirtualFileStorage Vdu.VirtualObjectStorage Vdu.VirtualStorage
    VduCp VduSubCp VnfExtCp VipCp VirtualCp VnfVirtualLink
    NS PNF Sap NsVirtualLink Forwarding NFP NfpPosition NfpPositionElement
"""
_POLICIES = """
    AffinityRule AntiAffinityRule InstantiationLevels VduInstantiationLevels VirtualLinkInstantiationLevels
    ScalingAspects VduInitialDelta VduScalingAspectDeltas VirtualLinkBitrateInitialDelta
    VirtualLinkBitrateScalingAspectDeltas VipCpInitialDelta VipCpInstantiationLevels VipCpScalingAspectDeltas
    SecurityGroupRule SupportedVnfInterface VnfIndicator VnfPackageChange LcmCoordinationCustomAction
    NsAffinityRule NsAntiAffinityRule NsInstantiationLevels VnfToInstantiationLevelMapping
    NsToInstantiationLevelMapping VirtualLinkToInstantiationLevelMapping VnfToLevelMapping NsToLevelMapping
    VirtualLinkToLevelMapping NsScalingAspects NsSecurityGroupRule NsMonitoring VnfMonitoring NfpRule NsAutoScale
    LcmCoordinationAction LcmCoordinationsForLcmOperation
"""
_REQUIREMENTS = """
    virtual_binding virtual_link internal_virtual_link external_virtual_link trunk_binding target virtual_storage
    container associatedVdu nfp_position element profile_element dependency
"""


def note_unknown(template: Template, notes: Notes, taken: Collection[str]) -> None:
    """`taken` names the nodes that were read although their type is not known."""
    attached = {name for node in template.nodes.values() for name in node.required("virtual_storage", "container")}
    for name, node in template.nodes.items():
        if name in taken or node.is_a(*_NODES.split()):
            _note_requirements(name, node, template, notes)
        elif name in attached:
            notes.about("node", "took a type that is not known for a volume or a container", _typed(name, node))
        else:
            notes.about("node", "left out nodes of a type that is not known", _typed(name, node))
    for name, policy in template.named_policies:
        if not policy.is_a(*_POLICIES.split()):
            notes.about("policy", "left out policies of a type that is not known", _typed(name, policy))
        elif policy.get("scope") and not any(template.targets(policy)):
            notes.about("policy", "left out rules with no targets", name)
    misplaced = (name for section in ("policies", "groups") for name, _ in template.document[section].pairs())
    notes.about("name", "left out policies and groups that stand outside the topology_template", *misplaced)


def unread_properties(template: Template) -> tuple[str, ...]:
    """Returns notes on what the nodes state, or inherit, that may bear on placement and was not read."""
    roots = []
    for name, node in template.of(*_NODES.split()).items():
        # A physical function is reported as a whole.
        if node.field.is_passed_over or node.is_a("PNF"):
            continue
        roots.append((name, node.field["node_filter"]))
        if node.is_a("VNF"):
            # Its other properties are its vendor's.
            roots.append((name, node.get("vnf_profile")))
            continue
        for holder in (node.field, *node.definitions):
            roots.append((name, holder["properties"]))
            roots += [(name, capability["properties"]) for _, capability in holder["capabilities"].pairs()]
    return unread_notes(roots)


def _typed(name: str, entity: Entity) -> str:
    return f"{name} of type {quoted(entity.field['type'].text)}"


def _note_requirements(name: str, node: Entity, template: Template, notes: Notes) -> None:
    # A VNF's requirements are its own connection points, by any name.
    has_own_names = node.is_a("VNF", "NS", "PNF") or not node.is_a(*_NODES.split())
    for requirement, target in node.requirements():
        if not has_own_names and requirement not in _REQUIREMENTS.split():
            notes.about("name", "left out requirements that are not known", f"{quoted(requirement)} in {name}")
        elif target and target not in template.nodes:
            note_stranger(notes, target, name)
