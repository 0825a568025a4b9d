"""The live chains by their rules: who is in each group, who may be displaced, and who may be moved.

With the default settings a chain that has no rules is in none of these, and costs nothing here.
"""

from sfcd.engine.policy import Policy
from sfcd.engine.state.stored import Live
from sfcd.model.chain import ChainClass
from sfcd.model.network import Network
from sfcd.model.placement import Placement, Usage
from sfcd.model.rules import NO_RULES, Groups, Rules
from sfcd.solve.chain.request import Request
from sfcd.solve.moves.cohorts import Cohort, Cohorts, request_under


class RuleIndex:
    def __init__(self, network: Network, policy: Policy) -> None:
        self._network, self._policy = network, policy
        self.indexes_all = bool(policy.room_moves) or policy.default_priority is not None
        self.groups, self.by_priority = Groups(), Cohorts()
        #: The ids of each group's live chains, by the group's name.
        self.members: dict[str, set[str]] = {}
        #: None where no chain moves to make room.
        self.movable = Cohorts() if policy.room_moves else None

    def add(self, chain_id: str, chain: Live, usage: Usage) -> None:
        if chain.rules.group:
            self.groups.count(chain.rules.group, chain.placement.hosts, 1)
            self.members.setdefault(chain.rules.group.name, set()).add(chain_id)
        for cohorts, rules in self._listings(chain).items():
            cohorts.add((chain.since, chain_id), chain.placement, rules, usage)

    def remove(self, chain_id: str, chain: Live) -> None:
        if chain.rules.group:
            self.groups.count(chain.rules.group, chain.placement.hosts, -1)
            members = self.members[chain.rules.group.name]
            members.remove(chain_id)
            if not members:
                del self.members[chain.rules.group.name]
        for cohorts, rules in self._listings(chain).items():
            cohorts.remove((chain.since, chain_id), chain.placement, rules)

    def cohort_of(self, chain: Live, cohorts: Cohorts) -> Cohort | None:
        rules = self._listings(chain).get(cohorts)
        return rules and cohorts.by_placement[chain.placement][rules]

    def _listings(self, chain: Live) -> dict[Cohorts, Rules]:
        """Each list goes by just the rules that matter to it, which keeps its cohorts few."""
        listings, priority = {}, self._policy.priority_of(chain.rules)
        if priority is not None:
            listings[self.by_priority] = Rules(priority=priority)
        if self.movable and chain.rules.movable:
            listings[self.movable] = Rules(chain.rules.avoid, chain.rules.group)
        return listings

    def request(
        self, chain_class: ChainClass, rules: Rules, former: Placement | None = None, former_rules: Rules = NO_RULES
    ) -> Request:
        return request_under(self._network, self.groups, chain_class, rules, former, former_rules)
