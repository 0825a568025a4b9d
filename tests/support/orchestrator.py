"""An orchestrator that carries out each decision in turn, and checks that it could. It uses none of sfcd's code."""

from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from tests.support.audit import Audit


class Running(NamedTuple):
    chain: dict
    rules: dict
    placement: dict
    takes: Counter

    @property
    def elements(self):
        paths = [route["path"] for route in self.placement["routes"]]
        hops = {tuple(sorted(hop)) for path in paths for hop in pairwise(path)}
        return {*self.placement["hosts"].values(), *(node for path in paths for node in path), *hops}


class Orchestrator:
    def __init__(self, scenario, default_priority=None):
        self.live, self.down, self.drained, self.seq = {}, set(), set(), 0
        self._default_priority = default_priority
        self.reload(scenario)

    def reload(self, scenario):
        self._audit = Audit(scenario)

    def free(self, key):
        return self._audit.room[key] - sum(chain.takes[key] for chain in self.live.values())

    def priority(self, rules):
        return rules.get("priority", self._default_priority)

    def carry_out(self, event, decisions):
        """`event` is empty for decisions that answer none."""
        kind = event.get("type", "")
        if decisions and decisions[-1]["type"] == "applied" and (element := event.get("node") or event.get("link")):
            element = element if isinstance(element, str) else tuple(sorted(element))
            elements = self.drained if "drain" in kind else self.down
            (elements.add if kind.endswith("down") or kind == "drain" else elements.discard)(element)
        #: By the chain that they gave way to: what each displaced or moved one freed.
        self._given = {}
        for decision in decisions:
            self.seq += 1
            assert decision["seq"] == self.seq
            self._carry_out(event, decision)
        assert not self._given, "chains gave way to one that got no place"
        assert not any(chain.elements & self.down for chain in self.live.values())
        if kind == "drain" and decisions[-1]["type"] == "applied":
            assert decisions[-1]["remaining"] == sorted(i for i, c in self.live.items() if element in c.elements)

    def _carry_out(self, event, decision):
        kind, chain_id = decision["type"], decision["id"]
        old = self.live.get(chain_id)
        if kind == "placed" and not decision.get("repeat"):
            assert event["type"] == "adopt" or not old
            self._book(chain_id, self._chain(event), event.get("rules", {}), decision, event["type"] == "adopt")
        elif kind == "updated":
            self._book(chain_id, self._chain(event) or old.chain, event.get("rules", old.rules), decision)
        elif kind == "quoted" and decision["fits"]:
            self._book(None, self._chain(event), event.get("rules", {}), decision)
            del self.live[None]
        elif kind == "moved":
            assert decision["placement"] != old.placement
            assert old.rules.get("movable", True) or decision["cause"] in ("failure", "reload", "drain")
            self._book(chain_id, old.chain, old.rules, decision)
        elif kind == "preempted":
            winner = (
                event["rules"] if "rules" in event else self.live.get(decision["for"], Running({}, {}, {}, {})).rules
            )
            assert self.priority(old.rules) < self.priority(winner)
            self._given.setdefault(decision["for"], []).append(self.live.pop(chain_id).takes)
        elif kind in ("released", "lost"):
            assert kind == "released" or event.get("type") != "drain"
            del self.live[chain_id]
        if decision.get("cause") == "room":
            self._given.setdefault(decision["for"], []).append(old.takes - self.live[chain_id].takes)

    def _chain(self, event):
        chain = event.get("chain")
        return self._audit.scenario["chains"][chain] if isinstance(chain, str) else chain

    def _book(self, chain_id, chain, rules, decision, is_a_fact=False):
        old, placement = self.live.pop(chain_id, None), decision["placement"]
        new = Running(chain, rules, placement, self._audit.footprint(placement, chain, limits=not is_a_fact))
        if not is_a_fact:
            more = new.takes - old.takes if old else new.takes
            assert all(self.free(key) >= new.takes[key] for key in more), "capacity is promised twice"
            assert not new.elements & (self.down | self.drained - (old.elements if old else set()))
            assert not any(key[0] in self.drained for key in more)
            self._check_rules(new)
        self.live[chain_id] = new
        if given := self._given.pop(chain_id, None):
            assert given[-1].keys() & new.takes.keys(), f"one gave way in vain to {decision}"

    def _check_rules(self, new):
        hosts, group = set(new.placement["hosts"].values()), new.rules.get("group")
        assert not hosts & set(new.rules.get("avoid", ()))
        for other in self.live.values() if group else ():
            theirs = other.rules.get("group", {})
            for by in {group.get("apart_by"), theirs.get("apart_by")} if theirs.get("name") == group["name"] else ():
                known = [host for host in other.placement["hosts"].values() if host in self._audit.nodes]
                assert not {self._audit.domain(h, by) for h in hosts} & {self._audit.domain(h, by) for h in known}
