"""The figures and tables of a result, in words. The terminal and the page both show these."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from sfcd.engine.jobs.risk import Risk
from sfcd.formats.messages.published import rfc_3339
from sfcd.formats.messages.results import conflict_summary, in_order, left_out_documents, money
from sfcd.model.elements import describe
from sfcd.model.failures import describe_domain
from sfcd.model.ledger import Ledger
from sfcd.model.network import Network
from sfcd.model.outcome import Advisory, Plan
from sfcd.model.placement import Placement
from sfcd.model.units import plain

Cell: TypeAlias = str | float
Facts: TypeAlias = dict[str, str]

_FULLEST = 10


class Sheet(NamedTuple):
    title: str
    columns: tuple[str, ...]
    rows: Sequence[tuple[Cell, ...]]
    #: How many more rows there would be if it were not cut short.
    omitted: int = 0

    def is_numeric(self, column: int) -> bool:
        return all(not isinstance(cell := row[column], str) or cell.endswith("%") for row in self.rows)


def figure(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{round(cell, 6):,}".removesuffix(".0")


def percent(part: float, whole: float, decimals: int = 0) -> str:
    """Only nothing reads as 0%, and only the whole as 100%. The map's script rounds in the same way."""
    if part > 0 and not whole:
        return "over 100%"
    steps = 100 * 10**decimals
    rounded = math.floor(steps * part / (whole or 1) + 0.5)

    def written(count: int) -> str:
        return f"{count / steps:.{decimals}%}"

    if rounded == 0 and part > 0:
        return f"under {written(1)}"
    if rounded == steps and part != whole:
        return "over 100%" if part > whole else f"over {written(steps - 1)}"
    return written(rounded)


def moment(time: float) -> str:
    return f"{rfc_3339(time)[:19].replace('T', ' ')} UTC"


def ends(gateway: str | None, egress: str | None) -> str:
    return f"{gateway or ''} to {egress}".lstrip() if egress else gateway or ""


def use_of(network: Network, placements: Mapping[Placement, int]) -> list[int]:
    ledger = Ledger.of(network, placements)
    return [ledger.used(row) for row in range(len(network.rows))]


def with_live(result: Plan | Advisory) -> Counter[Placement]:
    """Returns a result's placements, and those of the live chains that it was made beside."""
    return Counter(result.placements) + Counter(result.standing)


def _live_facts(result: Plan | Advisory) -> Facts:
    if result.standing is None:
        return {}
    staying = f"{sum(result.standing.values()):,} stay where they are"
    moved, lost = map(len, result.displaced)
    return {"Live chains": f"{staying}, {moved:,} move, {lost:,} have no place" if moved or lost else staying}


def quality(status: str, cost: float, bound: float | None) -> str:
    if status == "optimal":
        return "proven optimal"
    if not bound:
        return "feasible, no bound"
    if cost > bound:
        return f"{_excess(cost / bound)} the least possible, which is {figure(bound)} or more"
    return "the least for this many chains; more may fit"


def _excess(ratio: float) -> str:
    """A gap is measured from the bound and rounded up, so that a wide one cannot pass for a good score."""
    if ratio >= 2:
        return f"may cost up to {figure(math.ceil(round(ratio * 10, 6)) / 10)} times"
    return f"may cost up to {figure(max(math.ceil(round((ratio - 1) * 10_000, 6)), 1) / 100)}% more than"


def plan_facts(plan: Plan) -> Facts:
    wanted = plan.placed + sum(row.chains for row in plan.unplaced)
    return {
        **_live_facts(plan),
        "Placed": f"{plan.placed:,} of {wanted:,}",
        "Cost": figure(plain(plan.cost)),
        "Quality": quality(plan.status, plain(plan.cost), None if plan.bound is None else plain(plan.bound)),
        "Method": f"{plan.method}, {plan.seconds:.2f} s",
        **({"Warning": "; ".join(plan.warnings)} if plan.warnings else {}),
    }


def advisory_facts(advisory: Advisory) -> Facts:
    bound = None if advisory.bound is None else money(advisory.bound)
    verdict = "not needed" if advisory.status == "not_needed" else quality(advisory.status, money(advisory.cost), bound)
    wanted = advisory.placed + sum(row.chains for row in advisory.unrepairable)
    return {
        "Price": figure(money(advisory.cost)),
        **_live_facts(advisory),
        "Then placed": f"{advisory.placed:,} of {wanted:,}",
        "Quality": verdict,
        "Method": f"{advisory.method}, {advisory.seconds:.2f} s",
    }


def decision_facts(decisions: Mapping[tuple[str, str, str], int], rejected_arrivals: int) -> Facts:
    """The decisions alone do not tell a rejected arrival from a refused update."""
    from_plan, online = (decisions.get(("placed", source, ""), 0) for source in ("plan", "online"))
    arrivals = from_plan + online + rejected_arrivals
    return {
        "Arrivals": f"{arrivals:,}",
        "Rejected": f"{rejected_arrivals:,} ({percent(rejected_arrivals, arrivals, 1)})",
        "Served from the plan": f"{from_plan:,} ({percent(from_plan, arrivals, 1)})",
    }


def decisions(counts: Mapping[tuple[str, str, str], int]) -> Sheet:
    rows = [(kind, source or reason, count) for (kind, source, reason), count in sorted(counts.items())]
    return Sheet("Decisions", ("Type", "Source or reason", "Count"), rows)


def by_chain(placements: Mapping[Placement, int]) -> Sheet:
    types: dict[str, list[Placement]] = {}
    for placement in placements:
        types.setdefault(placement.chain_class.chain.name or "(inline)", []).append(placement)
    rows: list[tuple[Cell, ...]] = [
        (
            name,
            sum(placements[p] for p in group),
            len({p.chain_class.gateway for p in group} - {None}),
            plain(sum(p.cost * placements[p] for p in group)),
            plain(max(p.delay for p in group)),
        )
        for name, group in sorted(types.items())
    ]
    return Sheet("Chains placed", ("Chain", "Count", "Gateways", "Cost", "Worst delay (us)"), rows)


def each_placement(placements: Mapping[Placement, int]) -> Sheet:
    rows: list[tuple[Cell, ...]] = []
    for p in in_order(placements):
        chain, gateway, egress = p.chain_class
        hosts = ", ".join(f"{function.name} on {host}" for function, host in zip(chain.functions, p.hosts, strict=True))
        rows.append(
            (chain.name or "(inline)", ends(gateway, egress), placements[p], hosts, plain(p.cost), plain(p.delay))
        )
    return Sheet("Placements", ("Chain", "Gateway", "Count", "Hosts", "Cost", "Delay (us)"), rows)


def fullest(network: Network, used: Sequence[int], most: int = _FULLEST) -> Sheet:
    capacity = network.capacity
    busy = [row for row, amount in enumerate(used) if amount]
    rows: list[tuple[Cell, ...]] = []
    for row in heapq.nlargest(most, busy, key=lambda row: used[row] / (capacity[row] or 1)):
        where, resource = network.rows[row].where, network.rows[row].resource
        share = percent(used[row], capacity[row])
        rows.append((where, resource, plain(used[row]), plain(capacity[row]), share))
    return Sheet("Fullest", ("Where", "Resource", "Used", "Capacity", "Load"), rows, len(busy) - len(rows))


def left_out(title: str, rows: Iterable[Mapping[str, Any]]) -> Sheet:
    cells = [
        (r["chain"] or "(inline)", ends(r["gateway"], r.get("egress")), r["count"], str(r["reason"]), r["detail"])
        for r in rows
    ]
    return Sheet(title, ("Chain", "Gateway", "Count", "Reason", "Detail"), cells)


def unplaced(plan: Plan) -> Sheet:
    return left_out("Left out", left_out_documents(plan.unplaced))


def of_plan(network: Network, plan: Plan) -> list[Sheet]:
    return [by_chain(plan.placements), fullest(network, use_of(network, with_live(plan))), unplaced(plan)]


def of_advisory(advisory: Advisory) -> list[Sheet]:
    dearest_first = sorted(advisory.additions, key=lambda addition: -addition.cost)
    additions = [(describe(e), what, plain(amount), money(cost)) for (e, what), amount, cost in dearest_first]
    return [
        Sheet("Add", ("Where", "Resource", "Amount", "Price"), additions),
        Sheet("Conflicts", ("Irreducible infeasible set",), [(conflict_summary(c),) for c in advisory.conflicts]),
        left_out("Unrepairable", left_out_documents(advisory.unrepairable)),
        _contingencies(advisory),
    ]


def _contingencies(advisory: Advisory) -> Sheet:
    """Every failure that loses chains, or else those that move the most."""
    rows = [
        (
            describe_domain(domain),
            sum(moved.values()),
            sum(row.chains for row in lost),
            lost[0].rejection.detail if lost else "",
        )
        for domain, moved, lost, _ in advisory.contingencies or ()
        if moved or lost
    ]
    worst = heapq.nlargest(max(_FULLEST, len(advisory.losses)), rows, key=lambda row: (row[2], row[1]))
    return Sheet("The worst failures", ("What fails", "Chains moved", "Lost", "Why"), worst, len(rows) - len(worst))


def risk_facts(risk: Risk) -> Facts:
    tried = [each for each in risk.failures if each.lost is not None]
    facts = {
        "Failures tried": f"{len(tried):,} in {risk.seconds:.1f} s",
        "That lose chains": f"{sum(bool(each.lost) for each in tried):,}",
    }
    return facts | {"Not tried": f"{risk.untried:,}, for lack of time"} if risk.untried else facts


def of_risk(risk: Risk) -> Sheet:
    harmful = [each for each in risk.failures if each.lost or each.degraded]
    headings = ("What fails", "Chains hit", "Lost")
    if all(each.degraded is None for each in risk.failures):
        return Sheet("If it failed", headings, [(describe_domain(f.element), f.hit, f.lost or 0) for f in harmful])
    rows = [(describe_domain(f.element), f.hit, f.lost or 0, f.degraded or 0) for f in harmful]
    return Sheet("If it failed", (*headings, "Degraded"), rows)
