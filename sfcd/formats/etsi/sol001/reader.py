"""Which TOSCA templates make up each descriptor.

Each flavour is a template of its own. What they share is in a node type's defaults, and in a top-level template
that holds one node of that type.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.etsi.model import Descriptor, Flavour
from sfcd.formats.etsi.sol001 import tosca
from sfcd.formats.etsi.sol001.flavours import VDUS, service_flavour, vnf_flavour
from sfcd.formats.etsi.sol001.own_node import own_nodes
from sfcd.formats.etsi.sol001.tosca import Entity, Template, stated_values
from sfcd.formats.etsi.sol001.unknown import note_unknown
from sfcd.formats.fields import Field
from sfcd.formats.notes import Notes
from sfcd.model.names import quoted

_ANY_VNF_OR_NS = re.compile(r"tosca\.nodes\.nfv\.(VNF|NS)")


def descriptors(documents: Sequence[Field], notes: Notes) -> list[Descriptor]:
    templates = tosca.templates(documents)
    tops: dict[tuple[str, Field | None], list[Entity]] = defaultdict(list)
    for template in (template for template in templates if len(template.nodes) == 1):
        for node in template.of("VNF", "NS").values():
            tops[_type(node)].append(node)
    services = own_nodes([template for template in templates if _is_service(template)])
    found: dict[str, Descriptor] = {}
    for template in templates:
        flavour: Flavour | None
        if template.of(*VDUS):
            own = next(iter(template.of("VNF").values()), None)
            flavour = vnf_flavour(template)
        elif template in services:
            own = services[template]
            flavour = service_flavour(template, own)
        else:
            flavour = None
        if not flavour or not (flavour.vdus or flavour.constituents):
            note_unknown(template, notes, set())
            continue
        itself = [entity for entity in (template.substitute, own) if entity and entity.types]
        same_type = tops[_type(itself[0])] if itself else []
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
    if template.of(*VDUS):
        return False
    return template.substitute.is_a("NS") or bool(template.of("NS", "NsVirtualLink")) or len(template.of("VNF")) > 1


def _descriptor(template: Template, flavour: Flavour, itself: list[Entity], top: Entity | None) -> Descriptor:
    def stated(name: str) -> str:
        return next(iter(stated_values(name, [*itself, top] if top else itself)), "")

    file, metadata = template.document.tree.file, template.document["metadata"]
    filters = template.substitute.field["substitution_filter"]["properties"].pairs()
    filtered = [test["equal"].text for name, tests in filters if name == "flavour_id" for test in tests]
    managers = next(filter(None, (entity.get("vnfm_info") for entity in [top, *itself] if entity)), ())
    # ETSI's own types say nothing of which descriptor is meant.
    own_types = [entity.type_name for entity in itself if not _ANY_VNF_OR_NS.fullmatch(entity.type_name)]
    return Descriptor(
        id=stated("descriptor_id") or metadata["template_name"].text or PurePath(file).stem,
        is_service=not flavour.vdus,
        flavours={next(filter(None, filtered), stated("flavour_id")): flavour},
        name=stated("product_name") or stated("name"),
        provider=stated("provider") or stated("designer"),
        software_version=stated("software_version"),
        version=stated("descriptor_version") or stated("version"),
        managers=tuple(manager.text for manager in managers),
        aliases=(*stated_values("descriptor_id", itself), *own_types),
        file=file,
    )
