"""A flavour's virtual links, forwarding paths and rules, as a chain's links and groups.

A chain's link has two ends, and a virtual link has any number. So a forwarding path gives its hops, and whatever
else is on a virtual link is joined to the first function there.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise, product

from sfcd.formats.etsi.draft import Draft, Instance
from sfcd.formats.etsi.model import AccessPoint, Bitrate, Flavour, ForwardingPath, Level, Port, Rule
from sfcd.model.names import quoted

#: The label that servers share within each scope. None is the server itself.
LABELS = {"nfvi_node": None, "cis_node": None, "zone": "zone", "zone_group": "zone_group", "nfvi_pop": "site"}


class Wiring:
    """Adds one flavour's links and rules to a draft that holds its members' instances."""

    def __init__(self, draft: Draft, flavour: Flavour, level: str, instances: Mapping[str, Sequence[Instance]]) -> None:
        self._draft, self._notes, self._flavour, self._instances = draft, draft.notes, flavour, instances
        self._bitrates = flavour.levels.get(level, Level()).bitrates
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
        points = [point for point in dict.fromkeys(self._flavour.access.values()) if self._reached(point)]
        entries = [point for point in points if not point.is_management] or points
        if has_gateway and not self._routed:
            self._add_gateway(entries)
        for name in self._flavour.links:
            self._add_star(name)
        for rule in self._flavour.rules:
            self._add_rule(rule)
        functions = [f for instances in self._instances.values() for instance in instances for f in instance.functions]
        behind = {name: self._reached(point) for name, point in self._flavour.access.items()}
        rates = {name: point.mbps for name, point in self._flavour.access.items() if point.mbps}
        return Instance(functions, behind | {"": self._reached(entries[0]) if entries else functions[:1]}, rates)

    def _behind(self, ports: Iterable[Port]) -> list[str]:
        found = []
        for member, point in dict.fromkeys(ports):
            if member in self._flavour.physical:
                continue
            if member not in self._flavour.vdus and member not in self._flavour.constituents:
                self._notes.about("name", "left out ties to what is no VDU or VNF of the flavour", quoted(member))
            for instance in self._instances.get(member, ()):
                if point not in instance.behind and member in self._flavour.constituents:
                    what = "assumed a VNF's first connection point for one that it does not have"
                    self._notes.about("connection point", what, f"{quoted(point)} of {member}")
                found += instance.behind.get(point, instance.behind[""])
        return list(dict.fromkeys(found))

    def _reached(self, point: AccessPoint) -> list[str]:
        return self._behind(point.ports) or self._ends.get(point.link, [])

    def _port_mbps(self, ports: Iterable[Port]) -> float | None:
        """The most that the constituents' own connection points ask for."""
        rates = (instance.mbps.get(point) for member, point in ports for instance in self._instances.get(member, ()))
        return max(filter(None, rates), default=None)

    def _carry(self, link: str, pairs: Sequence[tuple[str, str]]) -> None:
        """Each of several branches gets the link's leaf rate, or else a share of its root rate."""
        if not pairs:
            return
        stated = self._flavour.links.get(link)
        of_its_ports = Bitrate(leaf=self._port_mbps(stated.ports if stated else ()))
        root, leaf = self._bitrates.get(link) or (stated and stated.bitrate) or of_its_ports
        if leaf is not None and (root is None or len(pairs) > 1):
            mbps = leaf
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
        """It starts at the gateway. One that goes on to another SAP than it came from ends at the egress."""
        stops: list[tuple[tuple[Port, ...], list[str]]] = []
        for stop in filter(None, path):
            if functions := self._behind(port for port in stop if port.member):
                stops.append((stop, functions))
            elif has_gateway and not stop[0].member and stop[0].point in self._flavour.access:
                is_egress = bool(stops) and stops[0][1] == ["gateway"] and stops[0][0] != stop
                stops.append((stop, ["egress" if is_egress else "gateway"]))
        if has_gateway and stops and stops[0][1] != ["gateway"]:
            self._notes.about("function", "assumed that the gateway's traffic enters where a path starts", *stops[0][1])
            last = [(stop, ["egress"] if ends == ["gateway"] else ends) for stop, ends in stops[-1:]]
            stops = [((), ["gateway"]), *stops[:-1], *last]
        for (before, sources), (after, targets) in pairwise(stops):
            # Within one VNF, traffic takes that VNF's own links.
            if {port.member for port in before} == {port.member for port in after}:
                continue
            ports = sorted((*before, *after), key=lambda port: not port.point)
            link = next(filter(None, map(self._link_at.get, ports)), "")
            branches = range(max(len(sources), len(targets)))
            self._carry(link, [(sources[i % len(sources)], targets[i % len(targets)]) for i in branches])
            self._routed.setdefault(link, set()).update(sources, targets)

    def _add_rule(self, rule: Rule) -> None:
        if rule.scope not in LABELS:
            self._notes.about("scope", "left out rules whose scope is no set of servers", quoted(rule.scope))
            return
        # A rule does not part the functions of one VNF, nor instances that a rule of their own keeps together.
        units: list[list[str]] = []
        for member in dict.fromkeys(rule.members):
            own = [instance.functions for instance in self._instances.get(member, ())]
            is_tied = len(rule.members) > 1 and (member,) in self._tied
            units += [[function for unit in own for function in unit]] if is_tied else own
            if rule.is_apart and len(rule.members) > 1 and len(own) > 1 and not is_tied:
                self._notes.about(
                    "member", "assumed that a group's anti-affinity also parts a member's instances", member
                )
        label, functions = LABELS[rule.scope], [function for unit in units for function in unit]
        if label and len(units) > 1:
            self._notes.say(
                f"took the scope {rule.scope} for the label {label}; a server without it is a {label} by itself"
            )
        if rule.is_apart and any(len(unit) > 1 for unit in units):
            for pair in (pair for a, b in combinations(units, 2) for pair in product(a, b)):
                self._draft.add_group(True, label, pair)
        elif len(units) > 1:
            self._draft.add_group(rule.is_apart, label, functions)
