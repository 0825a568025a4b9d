"""SOL001: which TOSCA templates make up each descriptor.

Each flavour is a template of its own. What they share is in a node type's defaults, and in a top-level template
that holds one node of that type.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath

from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.etsi import tosca
from sfcd.formats.etsi.model import Descriptor, Flavour
from sfcd.formats.etsi.sol001_flavours import VDUS, service_flavour, vnf_flavour
from sfcd.formats.etsi.sol001_unread import note_unread
from sfcd.formats.etsi.tosca import Entity, Template
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes
from sfcd.model.names import quoted


def descriptors(documents: Sequence[Field], notes: Notes) -> list[Descriptor]:
    templates = tosca.templates(documents)
    tops = [node for template in templates if len(template.nodes) == 1 for node in template.of("VNF", "NS").values()]
    found: dict[str, Descriptor] = {}
    for template in templates:
        flavour: Flavour | None
        if template.of(*VDUS):
            own = next(iter(template.of("VNF").values()), None)
            flavour = vnf_flavour(template)
        elif _is_service(template):
            own = _own_node(template)
            flavour = service_flavour(template, own)
        else:
            flavour = None
        if not flavour or not (flavour.vdus or flavour.constituents):
            note_unread(template, notes, set())
            continue
        itself = [entity for entity in (template.substitute, own) if entity and entity.types]
        same_type = [top for top in tops if itself and _type(top) == _type(itself[0])]
        top = max(same_type, key=lambda top: tosca.closeness(top.field, template.document), default=None)
        new = _descriptor(template, flavour, itself, top)
        old = found.get(new.id, new)
        if any(old.flavours.get(name, flavour) != flavour for name in new.flavours):
            raise BadInput(Fault(f"gives a flavour of {quoted(new.id)} that {old.file} gives otherwise", new.file))
        default = next((given.text for entity in itself for given in entity.defaults("flavour_id")), "")
        flavours = sorted({**old.flavours, **new.flavours}.items(), key=lambda entry: entry[0] != default)
        found[new.id] = replace(old, flavours=dict(flavours))
    return list(found.values())


def has_vdus(document: Field) -> bool:
    return any(node["properties"]["vdu_profile"] for _, node in document["topology_template"]["node_templates"].pairs())


def _type(entity: Entity) -> tuple[str, Field | None]:
    return next(iter(entity.types.items()))


def _is_service(template: Template) -> bool:
    return template.substitute.is_a("NS") or bool(template.of("NS", "NsVirtualLink")) or len(template.of("VNF")) > 1


def _own_node(template: Template) -> Entity | None:
    """A service's template may hold a node for the service itself, beside those for the services nested in it."""
    for node in template.of("NS").values():
        if not node.get("ns_profile") and (not template.substitute.types or _type(node) == _type(template.substitute)):
            return node
    return None


def _descriptor(template: Template, flavour: Flavour, itself: list[Entity], top: Entity | None) -> Descriptor:
    def stated(name: str) -> str:
        return next(filter(None, _values(name, [*itself, top] if top else itself)), "")

    file, metadata = template.document.tree.file, template.document["metadata"]
    filters = template.substitute.field["substitution_filter"]["properties"].pairs()
    filtered = [test["equal"].text for name, tests in filters if name == "flavour_id" for test in tests]
    managers = next(filter(None, (entity.get("vnfm_info") for entity in [top, *itself] if entity)), ())
    return Descriptor(
        id=stated("descriptor_id") or metadata["template_name"].text or PurePath(file).stem,
        is_service=not flavour.vdus,
        flavours={next(filter(None, filtered), stated("flavour_id")): flavour},
        name=stated("product_name") or stated("name"),
        provider=stated("provider") or stated("designer"),
        software_version=stated("software_version"),
        version=stated("descriptor_version") or stated("version"),
        managers=tuple(manager.text for manager in managers),
        aliases=(*filter(None, _values("descriptor_id", itself)), *(_type(entity)[0] for entity in itself)),
        file=file,
    )


def _values(name: str, entities: list[Entity]) -> Iterator[str]:
    """What any of them states comes before any default."""
    yield from (entity.resolved(entity.field["properties"][name]).text for entity in entities)
    yield from (default.text for entity in entities for default in entity.defaults(name))
