"""The live chains by their rules: who is in each group, who may be preempted, and who may be moved.

With the default settings a chain that has no rules is in none of these indexes, and costs nothing here.
"""

from sfcd.engine.policy import Policy
from sfcd.engine.state.stored import Live
from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage
from sfcd.model.rules.request import NO_RULES, Groups, Rules
from sfcd.solve.chain.request import Request
from sfcd.solve.moves.cohorts import Cohort, Cohorts, request_under


class RuleIndex:
    def __init__(self, network: Network, policy: Policy) -> None:
        self._network = network
        self._policy = policy
        #: Whether the settings let even a chain with no rules be moved or preempted.
        self.indexes_all = bool(policy.room_moves) or policy.default_priority is not None
        #: The hosts that each group occupies.
        self.groups = Groups()
        #: The ids of each group's live chains, by the group's name.
        self.members: dict[str, set[str]] = {}
        #: The chains that have a priority. Only those can be preempted.
        self.by_priority = Cohorts()
        #: The chains that may move to make room. It is None where the settings allow no such moves.
        self.movable = Cohorts() if policy.room_moves else None

    def add(self, chain_id: str, chain: Live, usage: Usage) -> None:
        """Enters a chain in each index that it belongs in."""
        if group := chain.rules.group:
            self.groups.count(group, chain.placement.hosts, 1)
            self.members.setdefault(group.name, set()).add(chain_id)
        for cohorts, rules in self._indexes_of(chain).items():
            cohorts.add((chain.since, chain_id), chain.placement, rules, usage)

    def remove(self, chain_id: str, chain: Live) -> None:
        """Takes a chain out of each index that it is in."""
        if group := chain.rules.group:
            self.groups.count(group, chain.placement.hosts, -1)
            self.members[group.name].remove(chain_id)
            if not self.members[group.name]:
                del self.members[group.name]
        for cohorts, rules in self._indexes_of(chain).items():
            cohorts.remove((chain.since, chain_id), chain.placement, rules)

    def cohort_of(self, chain: Live, cohorts: Cohorts) -> Cohort | None:
        """Returns the chain's cohort in `by_priority` or in `movable`, or None if it is not in that index."""
        rules = self._indexes_of(chain).get(cohorts)
        if rules is None:
            return None
        return cohorts.by_placement[chain.placement][rules]

    def request(
        self, chain_class: ChainClass, rules: Rules, former: Placement | None = None, former_rules: Rules = NO_RULES
    ) -> Request:
        """Returns what a solver is asked for a chain, with the servers barred that its rules and its group forbid.

        A live chain gives its `former` placement and rules, so that it is not taken to be in its own way.
        """
        return request_under(self._network, self.groups, chain_class, rules, former, former_rules)

    def _indexes_of(self, chain: Live) -> dict[Cohorts, Rules]:
        """Returns each index that the chain belongs in, with just the rules that matter there.

        Leaving the other rules out makes more chains alike, which keeps the cohorts few.
        """
        indexes = {}
        priority = self._policy.priority_of(chain.rules)
        if priority is not None:
            indexes[self.by_priority] = Rules(priority=priority)
        if self.movable and chain.rules.movable:
            indexes[self.movable] = Rules(chain.rules.avoid, chain.rules.group)
        return indexes
