"""What /api/v1/ answers."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from sfcd.engine.events import MOST_WARNINGS
from sfcd.engine.state.breaches import warnings_of
from sfcd.engine.state.capacities import amount_of, has_capacity
from sfcd.engine.state.context import Context
from sfcd.engine.state.stored import Amounts, ClassName, Live, Target, name_of
from sfcd.formats.messages.published import advice_document, rfc_3339
from sfcd.formats.messages.results import capacity_document, class_document, counted_placements, placement_document
from sfcd.formats.messages.spec import rules_spec
from sfcd.model.capacity import Row
from sfcd.model.elements import Element, describe
from sfcd.model.scenario import Scenario
from sfcd.model.units import plain
from sfcd.report.view import View


def plan(view: View) -> dict[str, Any] | None:
    if (summary := view.plan) is None:
        return None
    return {
        "time": rfc_3339(summary.time),
        "status": summary.status,
        "method": str(summary.method),
        "cost": plain(summary.cost),
        "bound": None if summary.bound is None else plain(summary.bound),
        "seconds": round(summary.seconds, 3),
        "placements": counted_placements({placement: slots.total for placement, slots in view.slots.items()}),
        "unplaced": unplaced(view.targets),
    }


def unplaced(targets: Mapping[ClassName, Target]) -> list[dict[str, Any]]:
    return [
        {**class_document(*name), "count": target.left_out, "reason": why.reason, "detail": why.detail}
        for name, target in targets.items()
        if (why := target.rejection)
    ]


def use(view: View) -> dict[str, Any]:
    rows = zip(view.network.rows, view.network.capacity, view.used, view.held, strict=True)
    return {
        "capacities": [
            {**capacity_document(row), "capacity": plain(capacity), "used": plain(used), "held": plain(held)}
            for row, capacity, used, held in rows
            if capacity or used
        ]
    }


def resized(scenario: Scenario, capacities: Mapping[Element, Amounts]) -> list[dict[str, Any]]:
    """Returns each amount that a `capacity` event set, and the scenario's, which is None if the element is gone."""
    stated = scenario.network
    return [
        {
            **capacity_document(Row(element, resource)),
            "capacity": plain(amount),
            "in_scenario": plain(amount_of(stated, element, resource)) if has_capacity(stated, element) else None,
        }
        for element in sorted(capacities, key=describe)
        for resource, amount in sorted(capacities[element].items())
    ]


def advisories(view: View) -> dict[str, Any]:
    """Returns the advisory that stands, if any. The topic has the history."""
    return {"advisories": [advice_document(view.advice.advisory, view.advice.time)] if view.advice else []}


def forecast(view: View) -> dict[str, Any]:
    return {"classes": classes(view)}


def classes(view: View) -> list[dict[str, Any]]:
    live, slots = Counter[ClassName](), Counter[ClassName]()
    for chain_class, chains in view.live_by_class.items():
        live[name_of(chain_class)] += chains
    for placement, count in view.slots.items():
        slots[name_of(placement.chain_class)] += count.total
    names = {name for name in (*live, *view.targets, *view.forecast) if name[0] in view.scenario.chains}
    return [
        {
            **class_document(*name),
            "planned": view.targets.get(name, Target(0)).wanted,
            "slots": slots[name],
            "live": live[name],
            "forecast": view.forecast.get(name, 0),
            "arrivals": seen.arrivals if (seen := view.estimates.get(name)) else 0,
            "busy_hour_arrivals_per_s": seen and seen.arrivals_per_s,
            "mean_lifetime_s": seen and seen.mean_lifetime_s,
        }
        for name in sorted(names, key=str)
    ]


def live_chain(context: Context, chain_id: str) -> dict[str, Any] | None:
    """Returns None where no live chain has the id. It reads the engine, so it must run on the engine's thread."""
    chain = context.books.live.get(chain_id)
    if chain is None:
        return None
    document = chain_document(chain_id, chain)
    if warnings := warnings_of(context, chain):
        document["warnings"] = warnings[:MOST_WARNINGS]
    return document


def chain_document(chain_id: str, chain: Live) -> dict[str, Any]:
    document: dict[str, Any] = {
        "id": chain_id,
        "since": rfc_3339(chain.since),
        "source": chain.source,
        "placement": placement_document(chain.placement),
    }
    if rules := rules_spec(chain.rules):
        document["rules"] = rules
    return document
