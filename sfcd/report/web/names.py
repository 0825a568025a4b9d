"""The address of each thing that a page names. It is the part of the page's URL after the `#`."""

import re
from collections.abc import Iterable, Sequence, Set
from typing import NamedTuple, TypeAlias
from urllib.parse import urlencode

from sfcd.model.elements import Element, describe
from sfcd.model.failures import FailureDomain, RiskGroup, describe_domain, labels_in, risk_groups
from sfcd.model.network import Network
from sfcd.report.pacing import paced

#: A link as `describe` names it, or else one word without the punctuation around it.
_WORD = r"""[^\s,;:'"()]*[^\s,;:'"().]"""
_CANDIDATE = re.compile(rf"link (?:from )?{_WORD} (?:-|to) {_WORD}|{_WORD}")


class Words(NamedTuple):
    """A stretch of text. With an address, it is a link."""

    text: str
    address: str | None = None


Phrase: TypeAlias = Sequence[Words]


def address_of(domain: FailureDomain) -> str:
    if isinstance(domain, RiskGroup):
        return _address(label=domain.label, value=domain.value)
    return _address(node=domain) if isinstance(domain, str) else _address(link=domain[0], to=domain[1])


def address_of_route(number: int) -> str:
    """A saved page knows a placement by its number."""
    return _address(route=str(number))


def link_to(domain: FailureDomain) -> Words:
    return Words(describe_domain(domain), address_of(domain))


def link_to_chain(chain_id: str) -> Words:
    return Words(chain_id, _address(chain=chain_id))


def link_to_search(text: str) -> Words:
    return Words(text, _address(find=text))


def _address(**fields: str) -> str:
    return "#" + urlencode(fields)


class Names:
    """Finds a network's nodes, links and labels in text."""

    def __init__(self, network: Network) -> None:
        groups = [group for label in sorted(labels_in(network)) for group in risk_groups(network, label)]
        self._groups = sorted(groups, key=lambda group: -len(group.elements))
        self._named: dict[str, FailureDomain] = {describe_domain(group): group for group in groups}
        for a, b in paced(network.link_index):
            self._named |= dict.fromkeys((describe((a, b)), f"link {a} to {b}", f"link from {a} to {b}"), (a, b))
        self._named |= {node: node for node in network.node_index}

    def in_cell(self, text: str) -> Phrase:
        """Returns a table's cell, which may be one name with spaces in it."""
        if text in self._named:
            return [Words(text, address_of(self._named[text]))]
        return self.in_sentence(text)

    def in_sentence(self, text: str) -> Phrase:
        """Returns the text with its names as links. A number or a single letter is not taken for a name."""
        phrase, done = [], 0
        for match in _CANDIDATE.finditer(text):
            name = match[0]
            if name in self._named and len(name) > 1 and not name.isdecimal():
                phrase += [Words(text[done : match.start()]), Words(name, address_of(self._named[name]))]
                done = match.end()
        return [words for words in (*phrase, Words(text[done:])) if words.text]

    def summarised(self, elements: Iterable[Element]) -> list[FailureDomain]:
        """Returns the elements, with a label in place of several that are all that has it, such as a whole site."""
        left = set(elements)
        whole = []
        for group in self._groups:
            if len(group.elements) > 1 and group.elements <= left:
                whole.append(group)
                left -= group.elements
        return [*whole, *nodes_first(left)]


def nodes_first(elements: Set[Element]) -> list[Element]:
    return sorted(elements, key=lambda element: (not isinstance(element, str), describe(element)))
