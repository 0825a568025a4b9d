"""Reads what `kubectl get nodes` prints, in JSON or YAML."""

import re
from dataclasses import dataclass

from sfcd.formats import tree
from sfcd.formats.errors import BadInput, Fault
from sfcd.formats.fields import Field
from sfcd.formats.kubernetes.quantities import as_capacity, quantity
from sfcd.model.names import quoted

SERVER_LABEL = "sfcd.io/server"
#: The labels that say where a node is, each under its present name and its older one.
_LOCATION_LABELS = {
    "zone": ("topology.kubernetes.io/zone", "failure-domain.beta.kubernetes.io/zone"),
    "region": ("topology.kubernetes.io/region", "failure-domain.beta.kubernetes.io/region"),
}
_NODE_KIND = re.compile(r"""\bkind["']?\s*:\s*["']?(?:Node|NodeList|List)\b""")
_API_VERSION = re.compile(r"""\bapiVersion["']?\s*:""")
_KUBECTL_TABLE = re.compile(r"\s*NAME +STATUS +ROLES\b")
_ADVICE = "save the output of: kubectl get nodes -o json"


@dataclass(frozen=True)
class ClusterNode:
    name: str
    labels: dict[str, str]
    #: What is allocatable, in sfcd's names and units.
    resources: dict[str, float]

    @property
    def server(self) -> str:
        return self.labels.get(SERVER_LABEL) or self.name

    @property
    def location(self) -> dict[str, str]:
        """Its `zone` and `region`, as far as it has them."""
        found = {}
        for label, (present, older) in _LOCATION_LABELS.items():
            if value := self.labels.get(present) or self.labels.get(older):
                found[label] = value
        return found


def is_from_kubectl(content: str) -> bool:
    return bool(_KUBECTL_TABLE.match(content) or (_API_VERSION.search(content) and _NODE_KIND.search(content)))


def parse_nodes(content: str, file: str) -> list[ClusterNode]:
    if _KUBECTL_TABLE.match(content):
        raise BadInput(Fault(f"is kubectl's table, which has no sizes; {_ADVICE}", file))
    nodes: dict[str, ClusterNode] = {}
    for document in tree.parse_foreign(content, file):
        for item in _node_items(Field(document, document.value)):
            node = _node(item)
            if other := nodes.get(node.server):
                both = f"the Nodes {quoted(other.name)} and {quoted(node.name)} are both the server"
                message = f"{both} {quoted(node.server)}; give one of them another {SERVER_LABEL} label"
                raise BadInput(document.fault(item.trail, message))
            nodes[node.server] = node
    if not nodes:
        raise BadInput(Fault(f"has no Node; {_ADVICE}", file))
    return list(nodes.values())


def _node_items(document: Field) -> list[Field]:
    kind = document["kind"].text
    # The API server's own list does not repeat the kind in each item.
    if kind == "NodeList":
        return list(document["items"])
    items = document["items"] if kind == "List" else document
    return [item for item in items if item["kind"].text == "Node"]


def _node(item: Field) -> ClusterNode:
    labels = {key: value.text for key, value in item["metadata"]["labels"].entries.items()}
    exact = {}
    for name, amount in item["status"]["allocatable"].entries.items():
        try:
            exact[name] = quantity(amount.text)
        except ValueError:
            raise amount.refusal("is no quantity, such as 2, 250m or 4Gi") from None
    # A node lists every size of huge page, whether it has any or not.
    resources = {name: amount for name, amount in sorted(as_capacity(exact).items()) if amount}
    return ClusterNode(item["metadata"]["name"].name, labels, resources)
