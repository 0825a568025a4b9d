"""TOSCA service templates: their nodes, groups and policies, each with what its type adds."""

import posixpath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import takewhile
from pathlib import PurePath

from sfcd.formats import limits
from sfcd.formats.fields import Field

_STANDARD = ("tosca.nodes.nfv.", "tosca.policies.nfv.", "tosca.groups.nfv.")
#: Comparing this many folders of two paths takes about as long as one look-up.
_FOLDERS_A_STEP = 16


def imports(document: Field) -> list[str]:
    """Each is a path, `file: path`, or either of these under a name."""
    given = (
        item if item.text or item["file"] else next(iter(item.entries.values()), item) for item in document["imports"]
    )
    return [path for item in given if (path := item.text or item["file"].text)]


def closeness(a: Field, b: Field) -> int:
    """How many folders the paths of their files share."""
    folders = list(zip(_folders(a.tree.file), _folders(b.tree.file), strict=False))
    a.spend(1 + len(folders) // _FOLDERS_A_STEP)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], folders)))


@lru_cache(limits.DESCRIPTOR_DOCUMENTS)
def _folders(file: str) -> tuple[str, ...]:
    return PurePath(file).parent.parts


@dataclass(frozen=True)
class Entity:
    """A node, a group or a policy."""

    field: Field
    #: Its type and that type's ancestors, each with its definition if that is at hand.
    types: dict[str, Field | None]
    inputs: Field

    @property
    def type_name(self) -> str:
        return next(iter(self.types), "")

    @cached_property
    def _kinds(self) -> set[str]:
        self.field.spend(len(self.types))
        names = [name.lower() for name in self.types]
        return {name.removeprefix(prefix) for name in names for prefix in _STANDARD if name.startswith(prefix)}

    @property
    def is_defined(self) -> bool:
        """Whether the files at hand define its type."""
        return any(self.types.values())

    @property
    def definitions(self) -> list[Field]:
        """Of its type and that type's ancestors, where the files at hand have them."""
        return list(filter(None, self.types.values()))

    def is_a(self, *kinds: str) -> bool:
        """A kind is the end of a standard type's name, such as `Vdu.Compute`."""
        return any(kind.lower() in self._kinds for kind in kinds)

    def get(self, name: str, *path: str) -> Field:
        return self._first([self.field["properties"][name], *self.defaults(name)], path)

    def capability(self, capability: str, name: str, *path: str) -> Field:
        holders = (self.field, *self.definitions)
        own, *inherited = (holder["capabilities"][capability]["properties"][name] for holder in holders)
        return self._first([own, *(given["default"] or given for given in inherited)], path)

    def defaults(self, name: str) -> list[Field]:
        """Returns what its types give a property, the nearest type's first."""
        declared = (definition["properties"][name] for definition in self.definitions)
        return [value for given in declared if (value := given["default"] or _only_valid_value(given))]

    def requirements(self) -> list[tuple[str, str]]:
        """Each one's name, and the node that meets it."""
        return [(name, given.text or given["node"].text) for name, given in self.field["requirements"].pairs()]

    def required(self, *names: str) -> list[str]:
        return [node for name, node in self.requirements() if name in names and node]

    def resolved(self, given: Field, *path: str) -> Field:
        """An input stands for its default. Other functions are known only at run time, so they are missing."""
        if name := next(iter(given["get_input"]), None):
            given = self.inputs[name.text]["default"]
        elif len(given.entries) == 1 and next(iter(given.entries)).startswith("get_"):
            given = Field(given.tree, None, given.trail)
        return self.resolved(given[path[0]], *path[1:]) if path else given

    def _first(self, candidates: list[Field], path: Sequence[str]) -> Field:
        found = [self.resolved(candidate, *path) for candidate in candidates]
        return next(filter(None, found), found[0])


def stated_values(name: str, entities: Sequence[Entity]) -> list[str]:
    """Returns the values of a property. What any of the entities states comes before any default."""
    stated = [entity.resolved(entity.field["properties"][name]) for entity in entities]
    defaults = [default for entity in entities for default in entity.defaults(name)]
    return [value.text for value in (*stated, *defaults) if value.text]


def _only_valid_value(declared: Field) -> Field | None:
    """SOL001 has a descriptor's own type fix such properties as its id by a constraint."""
    for constraint in declared["constraints"]:
        values = list(constraint.first("equal", "valid_values"))
        if len(values) == 1:
            return values[0]
    return None


class Template:
    """One file's topology. `definitions` has every definition of each type, since packages reuse type names."""

    def __init__(self, document: Field, definitions: dict[str, list[Field]]) -> None:
        self.document, self._definitions = document, definitions
        self._imported = {posixpath.basename(path) for path in imports(document)}
        self._lineages: dict[str, dict[str, Field | None]] = {}
        self._topology = topology = document["topology_template"]
        mappings = topology["substitution_mappings"]
        #: The node that the whole topology stands for.
        self.substitute = self._entity(mappings, mappings["node_type"].text)
        self.nodes = {name: self._entity(node, node["type"].text) for name, node in topology["node_templates"].pairs()}
        self.groups = {name: self._entity(group, group["type"].text) for name, group in topology["groups"].pairs()}
        self.named_policies = [(name, self._entity(p, p["type"].text)) for name, p in topology["policies"].pairs()]

    def of(self, *kinds: str) -> dict[str, Entity]:
        return {name: node for name, node in self.nodes.items() if node.is_a(*kinds)}

    def policies(self, *kinds: str) -> list[Entity]:
        return [policy for _, policy in self.named_policies if policy.is_a(*kinds)]

    def node(self, name: str, user: Entity) -> Entity:
        if name not in self.nodes:
            raise Field(user.field.tree, name, (*user.field.trail, "requirements")).refusal(
                "is no node of this template"
            )
        return self.nodes[name]

    def targets(self, policy: Entity) -> Iterator[str]:
        """With each group's members in its place."""
        for name in dict.fromkeys(target.text for target in policy.field["targets"]):
            yield from (m.text for m in self.groups[name].field["members"]) if name in self.groups else [name]

    def _entity(self, field: Field, type_name: str) -> Entity:
        if type_name not in self._lineages:
            self._lineages[type_name] = self._lineage(type_name)
        return Entity(field, self._lineages[type_name], self._topology["inputs"])

    def _lineage(self, name: str) -> dict[str, Field | None]:
        lineage: dict[str, Field | None] = {}
        while name and name not in lineage:
            lineage[name] = definition = max(self._definitions.get(name, ()), key=self._nearness, default=None)
            if not definition:
                break
            if len(lineage) > limits.FILE_NESTING:
                raise definition["derived_from"].refusal(f"is over the limit of {limits.FILE_NESTING} ancestors")
            name = definition["derived_from"].text
        return lineage

    def _nearness(self, definition: Field) -> tuple[bool, int, bool]:
        is_imported = posixpath.basename(definition.tree.file) in self._imported
        return definition.tree is self.document.tree, closeness(definition, self.document), is_imported


def templates(documents: Sequence[Field]) -> list[Template]:
    definitions: dict[str, list[Field]] = {}
    for document in documents:
        for section in ("node_types", "group_types", "policy_types"):
            for name, definition in document[section].pairs():
                definitions.setdefault(name, []).append(definition)
    return [Template(document, definitions) for document in documents if document["topology_template"]]
