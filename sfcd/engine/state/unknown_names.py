"""Warnings about names in a request that the network does not have.

Such a request is served, since the name may be that of a server which is yet to come. But a misspelt name turns a
rule off, so the answer says so.
"""

from collections.abc import Collection

from sfcd.model.chain import BY_NODE, Chain
from sfcd.model.names import counted, hint, quoted
from sfcd.model.rules import labels_of, link_labels_of
from sfcd.model.rules.request import Rules
from sfcd.model.scenario import Scenario

#: Finding the nearest name takes milliseconds on a large network, and a request may hold thousands of names.
_MOST_NAMED = 5
_HINTS_KEPT = 4096


class UnknownNames:
    """Checks requests against one scenario."""

    def __init__(self, scenario: Scenario) -> None:
        self._labels = scenario.network.labels
        self._link_labels = scenario.network.links_by_label.keys()
        self._servers = scenario.network.server_index
        self._hints: dict[tuple[str, str], str] = {}
        #: The scenario's chains whose labels all exist. An arrival of one that has no rules needs no check.
        self.sound_chains = frozenset(
            name
            for name, chain in scenario.chains.items()
            if labels_of(chain) <= self._labels and link_labels_of(chain) <= self._link_labels
        )

    def warnings(self, chain: Chain, rules: Rules) -> list[str]:
        """Returns a sentence for each label that nothing has, and for each avoided name that is no server."""
        labels = labels_of(chain)
        if rules.group and rules.group.apart_by:
            labels.add(rules.group.apart_by)
        return self._about_labels(labels) + self._about_link_labels(chain) + self._about_avoided(rules.avoid)

    def _about_link_labels(self, chain: Chain) -> list[str]:
        unknown = sorted(link_labels_of(chain) - self._link_labels) if chain.diverse else []
        return [
            f"no link has the label {quoted(label)}, so its diverse routes only keep off each other's links"
            + self._hint("link label", label, [*self._link_labels, BY_NODE])
            for label in unknown[:_MOST_NAMED]
        ]

    def _about_labels(self, labels: set[str]) -> list[str]:
        unknown = sorted(labels - self._labels)
        warnings = [
            f"no server has the label {quoted(label)}, so each server is a domain of its own"
            + self._hint("label", label, self._labels)
            for label in unknown[:_MOST_NAMED]
        ]
        if rest := unknown[_MOST_NAMED:]:
            warnings.append(f"it goes by {counted(len(rest), 'more label')} that no server has")
        return warnings

    def _about_avoided(self, avoided: Collection[str]) -> list[str]:
        unknown = sorted(name for name in avoided if name not in self._servers)
        warnings = [
            f"avoid names {quoted(name)}, which is no server" + self._hint("server", name, self._servers)
            for name in unknown[:_MOST_NAMED]
        ]
        if rest := unknown[_MOST_NAMED:]:
            warnings.append(f"avoid has {counted(len(rest), 'more name')} that no server has")
        return warnings

    def _hint(self, kind: str, name: str, known: Collection[str]) -> str:
        if (kind, name) not in self._hints:
            if len(self._hints) == _HINTS_KEPT:
                self._hints.clear()
            self._hints[kind, name] = hint(name, known)
        return self._hints[kind, name]
