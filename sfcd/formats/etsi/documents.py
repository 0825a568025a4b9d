"""Parses descriptor files, within limits that hold for all of them together."""

from typing import Any
from xml.etree.ElementTree import Element

from sfcd.formats import limits, markup, text, tree
from sfcd.formats.budget import Budget
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.etsi.sol006.spelling import usual_key
from sfcd.formats.fields import Field

_TOSCA_SECTIONS = ("tosca_definitions_version", "topology_template", "node_types")


def is_tosca(document: Field) -> bool:
    return bool(document.first(*_TOSCA_SECTIONS))


class Parser:
    def __init__(self) -> None:
        megabytes = limits.DESCRIPTOR_BYTES // limits.MIB
        self._bytes = _budget(limits.DESCRIPTOR_BYTES, f"{megabytes} MiB in all")
        self._types = _budget(limits.DESCRIPTOR_TYPES, f"{limits.DESCRIPTOR_TYPES:,} derived types")
        self._values = _budget(
            limits.DESCRIPTOR_VALUES, f"{limits.DESCRIPTOR_VALUES:,} values, with what aliases expand to"
        )
        self._steps = _budget(
            limits.DESCRIPTOR_STEPS, f"{limits.DESCRIPTOR_STEPS:,} look-ups; its parts refer to each other too often"
        )

    def documents(self, data: bytes, file: str) -> list[Field]:
        """Returns a file's documents. The keys of those that are not TOSCA are in their usual spelling."""
        self._bytes.spend(len(data), file)
        source = text.decode(data, file)
        # YAML is slow to parse, so what can be counted in the text is refused first.
        self._types.spend(source.count("derived_from"), file)
        if source.lstrip().startswith("<"):
            holder = Element("")
            holder.append(markup.parse(source, file))
            trees = [tree.Tree(file, self._xml_value(holder, file))]
        else:
            trees = tree.parse_foreign(source, file, self._values)
        documents = (Field(parsed, parsed.value, steps=self._steps) for parsed in trees)
        return [
            document if is_tosca(document) else Field(document.tree, document.value, fold=usual_key, steps=self._steps)
            for document in documents
        ]

    def _xml_value(self, element: Element, file: str, depth: int = 0) -> Any:
        """Returns an element as YANG's JSON has it: its text, or its children by their tags."""
        if depth > limits.FILE_NESTING:
            raise BadInput(Fault(f"is nested over the limit of {limits.FILE_NESTING} levels", file))
        self._values.spend(1, file)
        children: dict[str, list[Any]] = {}
        for child in element:
            children.setdefault(child.tag.rpartition("}")[2], []).append(self._xml_value(child, file, depth + 1))
        if not children:
            return (element.text or "").strip()
        return {tag: items if len(items) > 1 else items[0] for tag, items in children.items()}


def _budget(most: int, limit: str) -> Budget:
    return Budget(most, f"takes the descriptors over the limit of {limit}")
