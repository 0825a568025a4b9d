"""Tells the node that stands for a service itself from those for the services nested in it. All are of type NS."""

from collections.abc import Collection, Sequence

from sfcd.formats.etsi.sol001.tosca import Entity, Template, stated_values


def own_nodes(templates: Sequence[Template]) -> dict[Template, Entity | None]:
    """Returns the own node of each service's template, or None where it has none."""
    identified = {name for template in templates for name in _ids(template.substitute)}
    found = {template: _identified(template) or _likeliest(template, identified) for template in templates}
    # A node on one of the service's links is nested, unless no template describes it and nothing else is the service.
    described = identified | {name for node in found.values() if node for name in _ids(node)}
    return {
        template: node or next(iter(_unclaimed(template, described, with_profile=False)), None)
        for template, node in found.items()
    }


def is_in_doubt(own: Entity, template: Template) -> bool:
    """Whether the node that was taken for the service also looks like a nested one."""
    if own is _identified(template):
        return False
    has_another_type = template.substitute.type_name not in ("", own.type_name)
    return has_another_type or bool(own.get("ns_profile")) or len(template.of("NS")) > 1


def _identified(template: Template) -> Entity | None:
    """Returns the node with the id or the type that the template substitutes for."""
    whole, whole_ids = template.substitute, set(_ids(template.substitute))
    for node in template.of("NS").values():
        if whole_ids.intersection(_ids(node)[:1]):
            return node
    for node in (node for node in template.of("NS").values() if not node.get("ns_profile")):
        has_its_type = node.type_name == whole.type_name != "tosca.nodes.nfv.NS"
        if has_its_type or (len(template.nodes) == 1 and not whole.types):
            return node
    return None


def _likeliest(template: Template, described: Collection[str]) -> Entity | None:
    """Returns a node that is on none of the service's links, and one with no profile if there is a choice."""
    for with_profile in (False, True):
        for node in _unclaimed(template, described, with_profile):
            if not any(target in template.nodes for _, target in node.requirements()):
                return node
    return None


def _unclaimed(template: Template, described: Collection[str], with_profile: bool) -> list[Entity]:
    """Returns the nodes that may give the service the id that it lacks otherwise."""
    if _ids(template.substitute):
        # A node with another id is another service.
        return [node for node in template.of("NS").values() if not _ids(node) and not node.get("ns_profile")]
    nodes = (node for node in template.of("NS").values() if bool(node.get("ns_profile")) == with_profile)
    return [node for node in nodes if not any(name in described for name in _ids(node))]


def _ids(entity: Entity) -> list[str]:
    return stated_values("descriptor_id", [entity])
