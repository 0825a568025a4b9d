"""Requests for a chain that already breaks a limit where it runs, as an adopted one may.

The daemon refuses any update of such a chain that pins its pods. It could then never be scaled or rolled, though a
rollout is how people would mend it.
"""

from collections.abc import Collection, Mapping
from enum import Enum, auto
from itertools import combinations
from typing import Any


class Leniency(Enum):
    #: The new replicas keep the limits of their own links, and stay with those that they belong together with.
    OWN_LIMITS = auto()
    #: Where the running pods leave no such place, they only keep apart.
    NO_LIMITS = auto()


def relaxed(chain: Mapping[str, Any], new: Collection[str], leniency: Leniency) -> dict[str, Any]:
    """Returns an expanded chain with all its sizes and traffic, and only the rules that the `new` replicas can keep."""
    limited = new if leniency is Leniency.OWN_LIMITS else ()
    functions = {
        name: function if name in new else {"resources": function["resources"]}
        for name, function in chain["functions"].items()
    }
    links = [
        link if link["from"] in limited or link["to"] in limited else _without_its_limit(link)
        for link in chain["links"]
    ]
    apart = [
        {**group, "functions": [one, other]}
        for group in chain.get("apart", ())
        for one, other in combinations(group["functions"], 2)
        if one in new or other in new
    ]
    together = [group for group in chain.get("together", ()) if any(name in limited for name in group["functions"])]
    return {"functions": functions, "links": links, "apart": apart, "together": together}


def _without_its_limit(link: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in link.items() if key != "max_delay_us"}
