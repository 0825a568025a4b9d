"""An orchestrator that carries out each decision in turn, and checks that it could. It uses none of sfcd's code."""

from collections import Counter
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from tests.support.audit import Audit, crossed_by


def element_of(name):
    """A link goes by its ends in order."""
    return name if isinstance(name, str) else tuple(sorted(name))


class Running(NamedTuple):
    chain: dict
    rules: dict
    placement: dict
    takes: Counter

    @property
    def elements(self):
        return set(self.placement["hosts"].values()).union(*map(crossed_by, self.placement["routes"]))

    def freeing(self, still_takes):
        """Returns the capacities that it gives up, and the name of the group in which it gives up its domains."""
        return {*(self.takes - still_takes), self.rules.get("group", {}).get("name")}


class Orchestrator:
    def __init__(self, scenario, default_priority=None):
        self.live, self.down, self.drained, self.seq = {}, set(), set(), 0
        #: Those of the drained elements that the network's own routes still use as before.
        self.cordoned = set()
        #: By element and resource, the amounts that replace the scenario's.
        self._resized = {}
        #: When the latest event about each element was dated.
        self._news = {}
        self._default_priority = default_priority
        self.reload(scenario)

    def reload(self, scenario):
        self._audit = Audit(scenario)
        self._audit.route_around(self.down, self.drained - self.cordoned)
        for chain_id, chain in self.live.items():
            # One whose hosts or routes are gone cannot be counted, and a decision about it must follow.
            with suppress(KeyError, AssertionError):
                self.live[chain_id] = chain._replace(takes=self._audit.measure(chain.placement, chain.chain)[0])

    def free(self, key):
        element, resource = key
        stated_as = resource if isinstance(element, str) else "bandwidth_mbps"
        size = self._resized.get((element, stated_as), self._audit.room[key])
        return size - sum(chain.takes[key] for chain in self.live.values())

    def priority(self, rules):
        return rules.get("priority", self._default_priority)

    def carry_out(self, event, decisions):
        """`event` is empty for decisions that answer none."""
        kind = event.get("type", "")
        elements = self._take_news(event, decisions[-1]) if decisions else set()
        #: By the chain that they gave way to: what each displaced or moved one freed.
        self._given = {}
        is_reroute = [decision.get("cause") == "reroute" for decision in decisions]
        assert is_reroute == sorted(is_reroute, reverse=True), "reroutes come first"
        for decision in decisions:
            self.seq += 1
            assert decision["seq"] == self.seq
            self._carry_out(event, decision)
        assert not self._given, "chains gave way to one that got no place"
        assert not any(chain.elements & self.down for chain in self.live.values())
        if kind in ("drain", "cordon") and decisions[-1]["type"] == "applied":
            assert decisions[-1]["remaining"] == sorted(i for i, c in self.live.items() if elements & c.elements)
        if kind in ("cordon", "capacity", "preview"):
            assert len(decisions) == 1, "it should touch no chain"

    def _take_news(self, event, answer):
        """Notes what an event says of nodes and links, and returns those for which it was not too late."""
        elements = self._named(event)
        if not elements or answer["type"] not in ("applied", "ignored"):
            return set()
        kind = event["type"]
        subject = "size" if kind == "capacity" else "drain" if kind in ("drain", "undrain", "cordon") else "failure"
        if "time" in event:
            elements = {each for each in elements if event["time"] >= self._news.get((subject, each), 0)}
            self._news |= {(subject, each): event["time"] for each in elements}
        assert (answer["type"] == "applied") == bool(elements), "late news was taken, or fresh news was not"
        if "nodes" in answer:
            assert {*answer["nodes"], *map(tuple, answer["links"])} == elements

        for element in elements:
            if subject == "size":
                self._resize(element, event.get("resources") or {"bandwidth_mbps": event["bandwidth_mbps"]})
            else:
                affected = self.drained if subject == "drain" else self.down
                (affected.discard if kind.endswith(("up", "undrain")) else affected.add)(element)
            if subject == "drain":
                (self.cordoned.add if kind == "cordon" else self.cordoned.discard)(element)
        self._audit.route_around(self.down, self.drained - self.cordoned)
        return elements

    def _named(self, event):
        named = [event.get("node"), event.get("link"), *event.get("nodes", ()), *event.get("links", ())]
        if where := event.get("where"):
            everything = self._audit.nodes | self._audit.links
            named += [each for each, spec in everything.items() if where.items() <= spec.get("labels", {}).items()]
        return {element_of(each) for each in named if each}

    def _resize(self, element, amounts):
        for resource, amount in amounts.items():
            if amount is None:
                self._resized.pop((element, resource), None)
            else:
                self._resized[element, resource] = Decimal(str(amount))

    def _carry_out(self, event, decision):
        kind, chain_id = decision["type"], decision["id"]
        old = self.live.get(chain_id)
        if kind == "placed" and not decision.get("repeat"):
            assert event["type"] == "adopt" or not old
            self._book(chain_id, self._chain(event), event.get("rules", {}), decision, event["type"] == "adopt")
        elif kind == "updated":
            self._book(chain_id, self._chain(event) or old.chain, event.get("rules", old.rules), decision)
            if not self.live[chain_id].rules.get("movable", True):
                self._check_hosts_are_kept(event, old, self.live[chain_id])
            for name in event.get("pin", ()):
                assert decision["placement"]["hosts"][name] == old.placement["hosts"][name], f"{name} is pinned"
        elif kind == "quoted" and decision["fits"]:
            self._book(None, self._chain(event), event.get("rules", {}), decision)
            del self.live[None]
        elif decision.get("cause") == "reroute":
            assert decision["from"]["routes"] == old.placement["routes"] != decision["placement"]["routes"]
            assert decision["placement"]["hosts"] == old.placement["hosts"]
            self._book(chain_id, old.chain, old.rules, decision, is_a_fact=True)
            is_on_time = self._audit.measure(decision["placement"], old.chain)[-1]
            assert is_on_time or decision.get("warnings"), f"{chain_id} was rerouted into a breach in silence"
        elif kind == "moved":
            assert all(decision["from"][part] == old.placement[part] for part in ("hosts", "routes")), "not from there"
            assert decision["placement"] != old.placement or decision["cause"] == "request"
            assert old.rules.get("movable", True) or decision["cause"] in ("failure", "reload", "drain", "request")
            self._book(chain_id, old.chain, old.rules, decision)
        elif kind == "preempted":
            winner = (
                event["rules"] if "rules" in event else self.live.get(decision["for"], Running({}, {}, {}, {})).rules
            )
            assert self.priority(old.rules) < self.priority(winner)
            self._given.setdefault(decision["for"], []).append(self.live.pop(chain_id).freeing(Counter()))
        elif kind == "rebalanced":
            assert decision["breaches"] == sorted(self.in_breach())
        elif kind in ("released", "lost"):
            assert kind == "released" or event.get("type") != "drain"
            del self.live[chain_id]
        if kind in ("placed", "updated"):
            warnings = " ".join(decision.get("warnings", ()))
            assert warnings or chain_id not in self.in_breach(), f"{chain_id} is in breach in silence"
            assert all(repr(name) in warnings for name in self.unknown_names(self.live[chain_id].rules)), (
                "a slip in silence"
            )
        if decision.get("cause") == "room":
            self._given.setdefault(decision["for"], []).append(old.freeing(self.live[chain_id].takes))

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
            assert self._keeps_rules(chain_id, rules, placement["hosts"].values())
        self.live[chain_id] = new
        if given := self._given.pop(chain_id, None):
            group = rules.get("group", {}).get("name")
            assert given[-1] & {*new.takes, *([group] if group else [])}, f"one gave way in vain to {decision}"

    def _check_hosts_are_kept(self, event, old, new):
        """In an update, a function that is not movable leaves only a host that is drained or ruled out."""
        for name, host in old.placement["hosts"].items():
            if new.placement["hosts"].get(name, host) != host:
                function, labels = new.chain["functions"][name], self._audit.nodes[host].get("labels", {})
                is_eligible = (
                    host in function.get("only", [host]) and function.get("requires", {}).items() <= labels.items()
                )
                is_ruled_out = not is_eligible or not self._keeps_rules(event["id"], event.get("rules", {}), [host])
                assert is_ruled_out or host in self.drained, f"{name} is not movable, and left {host}"

    def _keeps_rules(self, chain_id, rules, hosts):
        if set(hosts) & set(rules.get("avoid", ())):
            return False
        group = rules.get("group")
        for other_id, other in self.live.items() if group and not group.get("soft") else ():
            theirs = other.rules.get("group", {})
            if other_id != chain_id and theirs.get("name") == group["name"]:
                known = [host for host in other.placement["hosts"].values() if host in self._audit.nodes]
                for by in {group.get("apart_by"), theirs.get("apart_by")}:
                    if {self._audit.domain(h, by) for h in hosts} & {self._audit.domain(h, by) for h in known}:
                        return False
        return True

    def rule_breakers(self):
        return {
            chain_id
            for chain_id, chain in self.live.items()
            if not self._audit.measure(chain.placement, chain.chain)[-1]
            or not self._keeps_rules(chain_id, chain.rules, chain.placement["hosts"].values())
        }

    def in_breach(self):
        overfilling = {i for i, chain in self.live.items() if any(self.free(key) < 0 for key in chain.takes)}
        return self.rule_breakers() | overfilling

    def unknown_names(self, rules):
        labels = {label for node in self._audit.nodes.values() for label in node.get("labels", {})}
        by = {rules.get("group", {}).get("apart_by")} - {None}
        return (by - labels) | (set(rules.get("avoid", ())) - self._audit.nodes.keys())
