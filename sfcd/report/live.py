"""A running daemon's documents and decisions, as figures and tables in words."""

import heapq
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from sfcd.model.elements import describe
from sfcd.report.sheets import Facts, Sheet, ends, figure, percent

Document: TypeAlias = Mapping[str, Any]

_FULLEST = 5
_MOST_NAMED = 12


def listed(names: Sequence[str], omitted: int = 0) -> str:
    """Returns the first names, and the number of the rest."""
    more = max(len(names) - _MOST_NAMED, 0) + omitted
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more else "")


def element_names(elements: Iterable[str | Sequence[str]]) -> list[str]:
    return [describe(each if isinstance(each, str) else (each[0], each[1])) for each in elements]


# The network


def status_facts(status: Document) -> Facts:
    facts = {"Daemon": f"{status['status']}, {status['detail']}", "Version": status["version"]}
    if status.get("leader_address"):
        facts["Leader"] = status["leader_address"]
    if status["seq"] is None:
        return facts
    facts["Live chains"] = f"{status['live_chains']:,}"
    if status.get("chains_in_breach"):
        facts["In breach"] = f"{status['chains_in_breach']:,}"
    facts["Decisions"] = f"{status['seq']:,}"
    facts["Events waiting"] = f"{status['lag']:,}"
    cordoned = status.get("cordoned", [])
    drained = [element for element in status["drained"] if element not in cordoned]
    for condition, elements in (("Down", status["down"]), ("Drained", drained), ("Cordoned", cordoned)):
        facts[condition] = ", ".join(element_names(elements)) or "nothing"
    return facts


def resized(status: Document) -> Sheet:
    rows = [
        (_capacity(each), each["capacity"], "gone" if each["in_scenario"] is None else each["in_scenario"])
        for each in status.get("resized") or ()
    ]
    return Sheet("Resized", ("Capacity", "Now", "In the scenario"), rows)


def fullest(use: Document) -> Sheet:
    def share(row: Document) -> float:
        return float(row["used"] / row["capacity"]) if row["capacity"] else float("inf")

    rows = [
        (_capacity(row), row["used"], row["capacity"], percent(row["used"], row["capacity"]))
        for row in heapq.nlargest(_FULLEST, (row for row in use["capacities"] if row["used"]), key=share)
    ]
    return Sheet("Fullest", ("Capacity", "Used", "Size", "Full"), rows)


def _capacity(row: Document) -> str:
    if row.get("one_way"):
        return f"{row['resource']} from {' to '.join(row['link'])}"
    (element,) = element_names([row.get("node") or row["link"]])
    return f"{row['resource']} on {element}"


# Chains


def chains(documents: Sequence[Document]) -> Sheet:
    columns = "ID", "Chain", "Gateway", "Servers", "Cost", "Delay (us)", "Since", "Warnings"
    return Sheet("", columns, [_chain_row(chain) for chain in documents])


def _chain_row(chain: Document) -> tuple[str | float, ...]:
    placement = chain["placement"]
    servers = ",".join(dict.fromkeys(placement["hosts"].values()))
    what = chain["id"], *_class_of(placement), servers
    return *what, placement["cost"], placement["delay_us"], _moment(chain["since"]), len(chain.get("warnings", ()))


def chain_facts(chain: Document) -> Facts:
    placement = chain["placement"]
    name, gateway = _class_of(placement)
    facts = {
        "Chain": name,
        "Gateway": gateway,
        "Since": f"{_moment(chain['since'])} ({chain['source']})",
        "Cost": figure(placement["cost"]),
        "Delay": f"{figure(placement['delay_us'])} us",
    }
    return facts | {rule.capitalize(): _rule(value) for rule, value in chain.get("rules", {}).items()}


def chain_sheets(chain: Document) -> list[Sheet]:
    placement = chain["placement"]
    routes = [
        (route["from"], route["to"], " > ".join(route["path"]) + (", and equal paths" if "shares" in route else ""))
        for route in placement["routes"]
    ]
    return [
        Sheet("Hosts", ("Function", "Server"), list(placement["hosts"].items())),
        Sheet("Routes", ("From", "To", "Path"), routes),
        Sheet("Warnings", ("Warning",), [(warning,) for warning in chain.get("warnings", ())]),
    ]


def _class_of(placement: Document) -> tuple[str, str]:
    return placement.get("chain") or "(inline)", ends(placement.get("gateway"), placement.get("egress")) or "-"


def _rule(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key}: {_rule(each)}" for key, each in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return listed(value) if isinstance(value, list) else str(value)


def _moment(time: str) -> str:
    """Returns an RFC 3339 time to the second."""
    return f"{time.partition('.')[0]}Z"


# Decisions


def history(decisions: Iterable[Document]) -> Sheet:
    rows = [(str(each["seq"]), _moment(each["time"]), each["type"], _explanation(each)) for each in decisions]
    return Sheet("", ("Seq", "Time", "Decision", "Why, or where"), rows)


def _explanation(decision: Document) -> str:
    parts = [decision[field] for field in ("reason", "cause", "source", "event") if field in decision]
    if "for" in decision:
        parts.append(f"for {decision['for']}")
    if decision.get("repeat"):
        parts.append("repeat")
    words = ", ".join(parts)
    if "from" in decision:
        where = _change(decision)
    elif "placement" in decision:
        where = ", ".join(f"{function} on {host}" for function, host in decision["placement"]["hosts"].items())
    else:
        where = decision.get("detail", "")
    return "; ".join(filter(None, [": ".join(filter(None, [words, where])), *decision.get("warnings", ())]))


def changes(decisions: Iterable[Document]) -> Sheet:
    """Returns a row for each chain that these decisions move or take away."""
    rows = [
        (each["id"], _cost_change(each), _change(each))
        if each["type"] == "moved"
        else (each["id"], "-", f"{each['type']}: {_explanation(each)}")
        for each in decisions
    ]
    return Sheet("", ("ID", "Cost", "Change"), rows)


def _cost_change(move: Document) -> str:
    return f"{figure(move['from']['cost'])} -> {figure(move['placement']['cost'])}"


def _change(move: Document) -> str:
    """Functions that go the same way are named together."""
    before, after = move["from"]["hosts"], move["placement"]["hosts"]
    ways: dict[str, list[str]] = {}
    for function, host in after.items():
        if before[function] != host:
            ways.setdefault(f"{before[function]} -> {host}", []).append(function)
    return "; ".join(f"{way} ({', '.join(functions)})" for way, functions in ways.items()) or "routes only"
