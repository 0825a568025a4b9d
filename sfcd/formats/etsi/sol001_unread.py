"""SOL001: what a template holds that is not understood, so that none of it is lost in silence."""

from sfcd.formats.etsi.references import note_stranger
from sfcd.formats.etsi.tosca import Entity, Template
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
    VirtualLinkToLevelMapping NsScalingAspects NsSecurityGroupRule NsMonitoring VnfMonitoring NfpRule
"""
_REQUIREMENTS = """
    virtual_binding virtual_link internal_virtual_link external_virtual_link trunk_binding target virtual_storage
    container associatedVdu nfp_position element profile_element dependency
"""


def note_unread(template: Template, notes: Notes, taken: set[str]) -> None:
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
