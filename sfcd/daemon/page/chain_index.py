"""The page's own copy of the live chains, by id and by what they use. Use it on the page's thread only."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from sfcd.engine.state.stored import ClassName, Live, name_of
from sfcd.model.elements import Element, undirected
from sfcd.model.network import Network
from sfcd.model.placement import Footprint
from sfcd.report.pacing import paced


class _Cohort:
    """The chains that have the same hosts and routes."""

    __slots__ = ("elements", "ids")

    def __init__(self, elements: Iterable[Element]) -> None:
        self.elements = tuple(elements)
        self.ids: set[str] = set()


class ChainIndex:
    def __init__(self) -> None:
        self.chains: dict[str, Live] = {}
        self.by_class = Counter[ClassName]()
        self._cohorts: dict[Footprint, _Cohort] = {}
        self._through: dict[Element, set[_Cohort]] = {}

    def apply(self, changes: Mapping[str, Live | None], is_whole: bool) -> None:
        """None marks a chain that is gone. With `is_whole`, so is every chain that `changes` does not have."""
        if is_whole:
            gone = [chain_id for chain_id in paced(self.chains) if chain_id not in changes]
            for chain_id in paced(gone):
                self._remove(chain_id)
        for chain_id, chain in paced(changes.items()):
            if (known := self.chains.get(chain_id)) is not chain:
                if known:
                    self._remove(chain_id)
                if chain:
                    self._add(chain_id, chain)

    def _add(self, chain_id: str, chain: Live) -> None:
        self.chains[chain_id] = chain
        self.by_class[name_of(chain.placement.chain_class)] += 1
        footprint = chain.placement.footprint
        if (cohort := self._cohorts.get(footprint)) is None:
            cohort = self._cohorts[footprint] = _Cohort(chain.placement.elements())
            for element in cohort.elements:
                self._through.setdefault(element, set()).add(cohort)
        cohort.ids.add(chain_id)

    def _remove(self, chain_id: str) -> None:
        placement = self.chains.pop(chain_id).placement
        name, footprint = name_of(placement.chain_class), placement.footprint
        self.by_class[name] -= 1
        if not self.by_class[name]:
            del self.by_class[name]
        cohort = self._cohorts[footprint]
        cohort.ids.remove(chain_id)
        if not cohort.ids:
            del self._cohorts[footprint]
            for element in cohort.elements:
                self._through[element].remove(cohort)

    def counts(self, elements: Iterable[Element]) -> Counter[Element]:
        """Returns how many chains use each of the elements."""
        counts = Counter[Element]()
        for element, cohort in paced((each, cohort) for each in elements for cohort in self._through.get(each, ())):
            counts[element] += len(cohort.ids)
        return counts

    def through(self, elements: Iterable[Element]) -> Iterator[str]:
        """Yields the id of each chain that uses any of the elements, once."""
        cohorts = set(paced(cohort for element in elements for cohort in self._through.get(element, ())))
        return paced(chain_id for cohort in cohorts for chain_id in cohort.ids)

    def taking(self, rows: Iterable[int], network: Network) -> set[str]:
        """Returns the ids of the chains that take any of these capacities."""
        wanted = set(rows)
        ids = self.through(undirected(network.rows[row].element) for row in wanted)
        found, does_take = set(), {}
        for chain_id in ids:
            placement = self.chains[chain_id].placement
            if placement not in does_take:
                does_take[placement] = any(row in wanted for row, _ in placement.usage(network))
            if does_take[placement]:
                found.add(chain_id)
        return found

    def matching(self, text: str) -> Iterator[str]:
        """Yields the ids that have the text in them, in any case, and those of the chains of that name."""
        text = text.casefold()
        for chain_id, chain in paced(self.chains.items()):
            name = chain.placement.chain_class.chain.name
            if text in chain_id.casefold() or (name and text == name.casefold()):
                yield chain_id
