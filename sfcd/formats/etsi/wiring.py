"""A flavour's virtual links, forwarding paths and rules, as a chain's links and groups.

A chain's link has two ends, and a virtual link has any number. So a forwarding path gives its hops, and whatever
else is on a virtual link is joined to the first function there.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise, product
from typing import NamedTuple

from sfcd.formats.etsi.draft import Draft, Instance
from sfcd.formats.etsi.model import AccessPoint, Bitrate, Flavour, ForwardingPath, Level, Port, Rule, Stop
from sfcd.formats.etsi.references import note_stranger
from sfcd.model.names import quoted

#: The label that servers share within each scope. None is the server itself.
LABELS = {"nfvi_node": None, "cis_node": None, "zone": "zone", "zone_group": "zone_group", "nfvi_pop": "site"}


class _Hop(NamedTuple):
    """A stop of a forwarding path, with the functions behind it, or the gateway or the egress."""

    stop: Stop
    ends: list[str]


class Wiring:
    """Adds one flavour's links and rules to a draft that holds its members' instances."""

    def __init__(self, draft: Draft, flavour: Flavour, level: str, instances: Mapping[str, Sequence[Instance]]) -> None:
        self._draft, self._notes, self._flavour, self._instances = draft, draft.notes, flavour, instances
        self._bitrates = flavour.levels.get(level, Level()).bitrates
        self._physical = set(flavour.physical)
        self._ends = {name: self._behind(link.ports) for name, link in flavour.links.items()}
        self._link_at = {port: name for name, link in flavour.links.items() for port in link.ports}
        # A stop that names no connection point is taken to be on its member's last link.
        self._link_at |= {Port(port.member): name for port, name in self._link_at.items()}
        self._link_at |= {Port("", name): point.link for name, point in flavour.access.items()}
        self._tied = {rule.members for rule in flavour.rules if not rule.is_apart}
        #: By virtual link: the functions that a path's hops have joined over it.
        self._routed: dict[str, set[str]] = {}

    def join(self, has_gateway: bool) -> Instance:
        """Returns the whole, as a service that holds it sees it."""
        for path in self._flavour.paths:
            self._add_path(path, has_gateway)
        behind = {name: self._reached(point) for name, point in self._flavour.access.items()}
        points = list(dict.fromkeys(point for name, point in self._flavour.access.items() if behind[name]))
        dead_ends = (point.id for name, point in self._flavour.access.items() if not behind[name])
        self._notes.about("connection point", "left out ways in that lead to no function", *dead_ends)
        entries = [point for point in points if not point.is_management] or points
        if has_gateway and not self._routed:
            self._add_gateway(entries)
        for name in self._flavour.links:
            self._add_star(name)
        for rule in self._flavour.rules:
            self._add_rule(rule)
        functions = self._functions(self._instances)
        rates = {name: point.mbps for name, point in self._flavour.access.items() if point.mbps}
        return Instance(functions, behind | {"": self._reached(entries[0]) if entries else functions[:1]}, rates)

    def _behind(self, ports: Sequence[Port]) -> list[str]:
        self._draft.steps.spend(1 + len(ports))
        found = []
        for member, point in dict.fromkeys(ports):
            if member in self._physical:
                continue
            if member not in self._flavour.vdus and member not in self._flavour.constituents:
                self._notes.about("name", "left out ties to what is no VDU or VNF of the flavour", quoted(member))
            for instance in self._instances.get(member, ()):
                if point not in instance.behind and member in self._flavour.constituents:
                    what = "assumed a VNF's first connection point for one that it does not have"
                    self._notes.about("connection point", what, f"{quoted(point)} of {member}")
                found += instance.behind.get(point, instance.behind[""])
                self._draft.steps.spend(1)
        return list(dict.fromkeys(found))

    def _reached(self, point: AccessPoint) -> list[str]:
        return self._behind(point.ports) or self._ends.get(point.link, [])

    def _port_mbps(self, ports: Sequence[Port]) -> float | None:
        """The most that the constituents' own connection points ask for."""
        self._draft.steps.spend(sum(1 + len(self._instances.get(port.member, ())) for port in ports))
        rates = (instance.mbps.get(point) for member, point in ports for instance in self._instances.get(member, ()))
        return max(filter(None, rates), default=None)

    def _carry(self, link: str, pairs: Sequence[tuple[str, str]], stops: Sequence[Stop] = ()) -> None:
        """Each of several branches gets the link's leaf rate, or else a share of its root rate.

        `stops` are the two ends of a forwarding path's hop. If they do not share traffic, each branch gets it all.
        """
        if not pairs:
            return
        stated = self._flavour.links.get(link)
        ports = stated.ports if stated else [port for stop in stops for port in stop.ports]
        of_its_ports = Bitrate(leaf=self._port_mbps(ports))
        root, leaf = self._bitrates.get(link) or (stated and stated.bitrate) or of_its_ports
        if leaf is not None and (root is None or len(pairs) > 1):
            mbps = leaf
        elif root is not None and not all(stop.is_shared for stop in stops):
            mbps = root
        elif root is not None:
            mbps = root / len(pairs)
            if len(pairs) > 1:
                self._notes.about("virtual link", "shared the bit rate evenly among the branches", link)
        else:
            mbps = self._unstated(link or "a forwarding path")
        for a, b in pairs:
            self._draft.add_link(a, b, mbps, stated.max_delay_us if stated else None)

    def _unstated(self, name: str) -> float:
        mbps = self._draft.assumed.bandwidth
        self._notes.about("link", f"assumed {mbps:g} Mbps where no bit rate is given; set it with --bandwidth", name)
        return mbps

    def _add_gateway(self, entries: Sequence[AccessPoint]) -> None:
        self._notes.about(
            "connection point", "assumed that the gateway's traffic enters here", *(p.id for p in entries)
        )
        if not entries:
            self._notes.say("nothing leads in from outside, so the chain needs no gateway")
        for point in entries:
            mbps = self._port_mbps(point.ports) if point.mbps is None else point.mbps
            for function in self._behind(point.ports):
                self._draft.add_link("gateway", function, self._unstated(point.id) if mbps is None else mbps, None)
        for link in dict.fromkeys(point.link for point in entries if not self._behind(point.ports)):
            self._carry(link, [("gateway", self._ends[link][0])])

    def _add_star(self, link: str) -> None:
        ends, routed = self._ends[link], self._routed.get(link, set())
        hub = next((end for end in ends if end in routed), ends[0] if ends else "")
        pairs = [(hub, end) for end in ends if end != hub and end not in routed]
        if pairs and len(ends) > 2:
            self._notes.about("virtual link", "made a multipoint link a star around its first function", link)
        self._carry(link, pairs)

    def _add_path(self, path: ForwardingPath, has_gateway: bool) -> None:
        for (before, sources), (after, targets) in pairwise(self._hops(path, has_gateway)):
            # Within one VNF, traffic takes that VNF's own links.
            if {port.member for port in before.ports} == {port.member for port in after.ports}:
                continue
            ports = sorted((*before.ports, *after.ports), key=lambda port: not port.point)
            link = next(filter(None, map(self._link_at.get, ports)), "")
            branches = range(max(len(sources), len(targets)))
            pairs = [(sources[i % len(sources)], targets[i % len(targets)]) for i in branches]
            self._carry(link, pairs, (before, after))
            self._routed.setdefault(link, set()).update(sources, targets)

    def _hops(self, path: ForwardingPath, has_gateway: bool) -> list[_Hop]:
        """A path starts at the gateway. One that goes on to another SAP than it came from ends at the egress."""
        hops: list[_Hop] = []
        for stop in (stop for stop in path if stop.ports):
            member, point = stop.ports[0]
            if functions := self._behind([port for port in stop.ports if port.member]):
                hops.append(_Hop(stop, functions))
            elif not member and point not in self._flavour.access:
                note_stranger(self._notes, point, "a forwarding path")
            elif not member and has_gateway:
                is_egress = bool(hops) and hops[0].ends == ["gateway"] and hops[0].stop.ports != stop.ports
                hops.append(_Hop(stop, ["egress" if is_egress else "gateway"]))
        if has_gateway and hops and hops[0].ends != ["gateway"]:
            assumed = "assumed that the gateway's traffic enters where a path starts"
            self._notes.about("function", assumed, *hops[0].ends)
            last = max(i for i, hop in enumerate(hops) if hop.ends != ["gateway"])
            exits = [_Hop(hop.stop, ["egress"]) for hop in hops[last + 1 :]]
            hops = [_Hop(Stop(()), ["gateway"]), *hops[: last + 1], *exits]
        return hops

    def _add_rule(self, rule: Rule) -> None:
        if rule.scope not in LABELS:
            self._notes.about("scope", "left out rules whose scope is no set of servers", quoted(rule.scope))
            return
        units = self._units(rule)
        label, functions = LABELS[rule.scope], list(dict.fromkeys(function for unit in units for function in unit))
        if label and len(units) > 1:
            self._notes.say(
                f"took the scope {rule.scope} for the label {label}; a server without it is a {label} by itself"
            )
        if rule.is_apart and any(len(unit) > 1 for unit in units):
            for pair in (pair for a, b in combinations(units, 2) for pair in product(a, b)):
                self._draft.add_group(True, label, list(dict.fromkeys(pair)))
        elif len(units) > 1:
            self._draft.add_group(rule.is_apart, label, functions)

    def _units(self, rule: Rule) -> list[list[str]]:
        """Returns the sets of functions that a rule takes as one.

        It does not part the functions of one VNF or Helm chart, nor instances that a rule of their own keeps together.
        """
        units = [self._functions(bundle) for bundle in rule.bundles]
        bundled = {member for bundle in rule.bundles for member in bundle}
        is_group = len(rule.members) > 1
        for member in (member for member in dict.fromkeys(rule.members) if member not in bundled):
            instances = self._instances.get(member, ())
            if is_group and (member,) in self._tied:
                units.append(self._functions([member]))
                continue
            units += [instance.functions for instance in instances]
            if rule.is_apart and is_group and len(instances) > 1:
                assumed = "assumed that a group's anti-affinity also parts a member's instances"
                self._notes.about("member", assumed, member)
        self._draft.steps.spend(sum(1 + len(unit) for unit in units))
        return [unit for unit in units if unit]

    def _functions(self, members: Iterable[str]) -> list[str]:
        instances = (instance for member in dict.fromkeys(members) for instance in self._instances.get(member, ()))
        return [function for instance in instances for function in instance.functions]
