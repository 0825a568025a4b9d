"""Expands a chain over its functions' replicas. Each replica is a function, and they share their links' traffic."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

from sfcd.formats import limits
from sfcd.model.units import milli, plain

_TRAFFIC = ("bandwidth_mbps", "return_mbps")


class Expansion(NamedTuple):
    chain: dict[str, Any]
    #: A sentence for each rule that could not be carried over exactly.
    notes: list[str]


def link_count(chain: Mapping[str, Any], replicas: Mapping[str, Sequence[str]]) -> int:
    return sum(math.prod(len(replicas.get(link[side], [None])) for side in ("from", "to")) for link in chain["links"])


def expand(
    chain: Mapping[str, Any], replicas: Mapping[str, Sequence[str]], outgoing: Collection[str] = ()
) -> Expansion:
    """`chain` is as `chain_spec` writes it. `replicas` has the names of each function's replicas, which may be none.

    The `outgoing` replicas are being replaced. They are exempt from `apart`, or a surge would need one more domain.
    """
    expander = _Expander(chain, replicas)
    expander.add_groups(outgoing)
    expander.add_delay_limits()
    expander.add_diverse_routes()
    return Expansion(expander.result, expander.notes)


class _Expander:
    def __init__(self, chain: Mapping[str, Any], replicas: Mapping[str, Sequence[str]]) -> None:
        self._chain = chain
        self._replicas = replicas
        #: By the ends of each stated link.
        self._links = {(link["from"], link["to"]): list(self._shares_of(link)) for link in chain["links"]}
        self.notes: list[str] = []
        self.result: dict[str, Any] = {
            "functions": {name: dict(spec) for f, spec in chain["functions"].items() for name in replicas[f]},
            "links": [link for links in self._links.values() for link in links],
        }

    def add_groups(self, outgoing: Collection[str]) -> None:
        for rule in ("apart", "together"):
            for stated in self._chain.get(rule, ()):
                group = stated if isinstance(stated, dict) else {"functions": stated}
                names = [name for function in group["functions"] for name in self._replicas[str(function)]]
                if rule == "apart":
                    names = [name for name in names if name not in outgoing]
                if len(names) > 1:
                    self.result.setdefault(rule, []).append({**group, "functions": names})

    def add_delay_limits(self) -> None:
        """A packet meets one replica of each function, so a limit holds for each such choice."""
        for limit in self._chain.get("delay_limits", ()):
            if not self._limit_each_choice(limit["along"], limit["max_delay_us"]):
                subject = f"the delay limit along {', '.join(limit['along'])}"
                self._divide(subject, limit["along"], list(pairwise(limit["along"])), limit["max_delay_us"])

        whole = self._chain.get("max_delay_us")
        if whole is None:
            return
        if all(len(names) <= 1 for names in self._replicas.values()):
            self._limit_the_sum(whole)
            return
        line = self._as_a_line()
        if not (line and all(self._replicas.values()) and self._limit_each_choice(line, whole)):
            self._divide("the chain's max_delay_us", list(self._replicas), list(self._links), whole)

    def add_diverse_routes(self) -> None:
        """The routes of different links are kept apart. Those of one link's replicas may share."""
        for group in self._chain.get("diverse", ()):
            choices = [links for source, target in group["links"] if (links := self._links[source, target])]
            if len(choices) < 2:
                continue
            if not self._has_room_for("diverse", choices):
                self.notes.append(
                    f"a rule in diverse is not kept, since its replicas would need over {limits.ROUTE_RULES} rules"
                )
                continue
            for choice in product(*choices):
                ends = [[link["from"], link["to"]] for link in choice]
                self.result.setdefault("diverse", []).append({**group, "links": ends})

    def _names_of(self, end: str) -> Sequence[str]:
        """A gateway stands for itself."""
        return self._replicas.get(end, [end])

    def _shares_of(self, link: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        """A Service spreads traffic evenly, so every pair of replicas gets an equal share."""
        pairs = list(product(self._names_of(link["from"]), self._names_of(link["to"])))
        for source, target in pairs:
            shares = {key: plain(-(-milli(link[key]) // len(pairs))) for key in _TRAFFIC if key in link}
            yield {**link, **shares, "from": source, "to": target}

    def _has_room_for(self, rule: str, choices: Sequence[Sequence[object]]) -> bool:
        return len(self.result.get(rule, ())) + math.prod(map(len, choices)) <= limits.ROUTE_RULES

    def _limit_each_choice(self, along: Sequence[str], limit: float) -> bool:
        """Returns False, and adds nothing, where there are too many."""
        choices = [self._names_of(end) for end in along]
        if not self._has_room_for("delay_limits", choices):
            return False
        for names in product(*choices):
            self.result.setdefault("delay_limits", []).append({"along": list(names), "max_delay_us": limit})
        return True

    def _limit_the_sum(self, limit: float) -> None:
        self.result["max_delay_us"] = min(limit, self.result.get("max_delay_us", limit))

    def _divide(self, subject: str, ends: Sequence[str], links: Sequence[tuple[str, str]], limit: float) -> None:
        """Keeps a limit by a stricter rule: the links share what the functions leave."""
        functions = self._chain["functions"]
        left = milli(limit) - sum(_slowest(functions[end]) for end in ends if end in functions)
        if left < 0:
            self._limit_the_sum(limit)
            self.notes.append(f"{subject} bounds the sum over all replicas, which is stricter")
        elif (part := self._equal_part(left, links)) is not None:
            for link in (link for ends_of_link in links for link in self._links[ends_of_link]):
                link["max_delay_us"] = min(part, link.get("max_delay_us", part))
            self.notes.append(f"{subject} is kept by allowing each link {part} us, which is stricter")

    def _equal_part(self, left: int, links: Sequence[tuple[str, str]]) -> float | None:
        """Returns the most that any link may take, or None if their own limits are enough.

        A link whose own limit is less than an equal part leaves the rest to the others.
        """
        stated = {(link["from"], link["to"]): link.get("max_delay_us") for link in self._chain["links"]}
        sharing = len(links)
        for own in sorted(milli(stated[ends]) for ends in links if stated[ends] is not None):
            if own * sharing > left:
                break
            left -= own
            sharing -= 1
        return plain(left // sharing) if sharing else None

    def _as_a_line(self) -> list[str] | None:
        """Returns the ends in order, if the links run in one line through every function."""
        following = dict(self._links.keys())
        starts = following.keys() - set(following.values())
        # A line may end at the gateway where it began.
        line = [min(starts, default="gateway")]
        while line[-1] in following:
            line.append(following.pop(line[-1]))
        functions = [end for end in line if end in self._replicas]
        is_whole = len(line) == len(self._links) + 1 and sorted(functions) == sorted(self._replicas)
        return line if is_whole else None


def _slowest(function: Mapping[str, Any]) -> int:
    delay = function.get("delay_us", 0)
    return milli(max(delay.values()) if isinstance(delay, dict) else delay)
