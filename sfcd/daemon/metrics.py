"""Prometheus metrics, read at each scrape from the status and a view of the engine.

Labels come from the scenario or from fixed lists, never from events, and a long list keeps only its largest entries.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate
from typing import Any, get_args

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric

from sfcd.bus.interface import Alarm
from sfcd.daemon.status import Histogram, Status, Trouble
from sfcd.daemon.syncs import SyncOutcome
from sfcd.engine.events import Cause, DecisionType, Source
from sfcd.engine.jobs.headroom import Outlook
from sfcd.engine.jobs.risk import Failure
from sfcd.formats.messages.results import money
from sfcd.model.capacity import BANDWIDTH
from sfcd.model.elements import Element, describe
from sfcd.model.failures import RiskGroup, describe_domain, elements_in
from sfcd.model.network import Network
from sfcd.model.rejection import Reason
from sfcd.model.units import plain
from sfcd.planning.starting_point import name_of
from sfcd.report import documents, sheets
from sfcd.report.headroom_sheets import tightest
from sfcd.report.pacing import paced
from sfcd.report.status.situation import Assessment
from sfcd.report.view import View
from sfcd.version import __version__

_MOST_ELEMENTS = 25
_MOST_CLASSES = 200
_REASONS_FOR_LOSS = (
    Reason.NO_CAPACITY,
    Reason.DELAY_UNREACHABLE,
    Reason.NO_ELIGIBLE_SERVER,
    Reason.NO_DIVERSE_ROUTES,
    Reason.SEARCH_LIMIT,
)
#: Each is a (type, source, reason). They start at zero, or `increase` would miss the first of each.
_USUAL_DECISIONS = [
    *(("placed", source, "") for source in get_args(Source)),
    ("ignored", "", Reason.STALE.value),
    *(("rejected", "", reason.value) for reason in Reason if reason is not Reason.OVER_BUDGET),
    *(("lost", "", reason.value) for reason in _REASONS_FOR_LOSS),
    *((kind, "", "") for kind in get_args(DecisionType) if kind not in ("placed", "rejected", "lost")),
]


class _Scrape:
    """One scrape's metrics, in the form of the collector that `generate_latest` reads."""

    def __init__(self, families: Iterable[Metric]) -> None:
        self._families = families

    def collect(self) -> Iterable[Metric]:
        """Returns the metrics."""
        return self._families


def process_metrics(status: Status) -> bytes:
    """Returns those that need no view, in Prometheus's text format. Call it on the event loop."""
    return generate_latest(_Scrape([*PROCESS_COLLECTOR.collect(), *_of_the_process(status)]))


def network_metrics(status: Status, view: View) -> bytes:
    """Returns the others. They take long on a large network, so this can run on any thread."""
    families = [*_of_the_plan(status, view), *_of_the_load(view), *_of_the_advice(view), *_of_the_forecast(view)]
    assessment, outlook = status.assessment, status.outlook
    if assessment:
        families += _of_the_risk(assessment, view.network)
    if outlook and status.keeps_outlook:
        families += _of_the_headroom(outlook)
    return generate_latest(_Scrape(families))


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"sfcd_{name}", meaning, value)


def _labelled(name: str, meaning: str, labels: str, values: Mapping[tuple[str, ...], Any]) -> Metric:
    """Returns a counter if the name ends in `_total`, and otherwise a gauge. Spaces separate the `labels`."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"sfcd_{name}", meaning, labels=labels.split())
    for key, value in values.items():
        family.add_metric(key, value)
    return family


def _histogram(name: str, meaning: str, histogram: Histogram) -> Metric:
    bounds = [*map(str, map(float, histogram.bounds)), "+Inf"]
    buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(f"sfcd_{name}", meaning, buckets, histogram.total)


def _of_the_process(status: Status) -> Iterator[Metric]:
    decisions: dict[Any, int] = dict.fromkeys(_USUAL_DECISIONS, 0) | status.decisions
    faults: dict[Any, int] = {(kind,): status.faults[kind] for kind in (*get_args(Trouble), *get_args(Alarm))}
    moves: dict[Any, int] = {(cause,): status.moves[cause] for cause in get_args(Cause)}
    syncs: dict[Any, int] = {(outcome,): status.large_syncs[outcome] for outcome in get_args(SyncOutcome)}
    yield _labelled("info", "Always 1.", "network version", {(status.network, __version__): 1})
    yield _gauge("leader", "1 in the active process.", status.is_leader)
    yield _gauge("ready", "1 while active or standing by.", status.is_ready)
    yield _gauge("live_chains", "Chains that hold capacity. 0 in a standby.", status.live_chains * status.is_leader)
    yield _gauge("lag_events", "Events that wait for an answer.", status.lag * status.is_leader)
    yield _gauge("scenario_refused", "1 while the scenario's files are not valid.", status.is_scenario_refused)
    yield _gauge("state_compacted", "0 if Kafka may delete state.", "state_not_compacted" not in status.alarms)
    is_replicated = "topic_not_replicated" not in status.alarms
    yield _gauge("topics_replicated", "0 if the loss of one broker can lose state or decisions.", is_replicated)
    yield _labelled("decisions_total", "Decisions committed.", "type source reason", decisions)
    yield _labelled("faults_total", "Failures that the daemon outlived.", "kind", faults)
    forwarded: dict[Any, int] = {(outcome,): count for outcome, count in status.forwarded.items()}
    yield _labelled("forwarded_requests_total", "HTTP requests passed on to the leader.", "outcome", forwarded)
    yield _labelled("replans_total", "Plans adopted.", "", {(): status.replans})
    yield _labelled("moves_total", "Chains moved.", "cause", moves)
    yield _labelled("large_syncs_total", "Syncs that released many chains, or would have.", "outcome", syncs)
    yield _labelled(
        "events_postdated_total", "Events whose time was too far ahead to count.", "", {(): status.postdated}
    )
    yield _histogram("decision_seconds", "The engine's time over one event.", status.decision_seconds)
    yield _histogram("commit_seconds", "The time of one transaction.", status.commit_seconds)


def _of_the_plan(status: Status, view: View) -> Iterator[Metric]:
    plan = view.plan
    yield _gauge("plan_timestamp_seconds", "When the plan was made. 0 before the first.", plan.time if plan else 0)
    if 0 < status.next_replan < math.inf:
        yield _gauge("plan_due_timestamp_seconds", "When the schedule wants the next plan.", status.next_replan)
    if plan:
        slots = sum(each.total for each in view.slots.values())
        left_out = sum(target.left_out for target in view.targets.values())
        yield _gauge("plan_slots", "Chains that the plan has room for.", slots)
        yield _gauge("plan_left_out", "Chains that it has no room for.", left_out)
        yield _gauge("plan_cost", "The cost of its slots.", plain(plan.cost))
        yield _gauge("plan_duration_seconds", "How long it took to make.", plan.seconds)


def _of_the_load(view: View) -> Iterator[Metric]:
    network = view.network
    used = Counter[str]()
    capacity = Counter[str]()
    shares: dict[tuple[str, str], float] = {}
    for row, taken, size in paced(zip(network.rows, view.used, network.capacity, strict=True)):
        if size:
            label = _resource_label(view, row.resource)
            used[label] += taken
            capacity[label] += size
            shares[row.where, label] = max(taken / size, shares.get((row.where, label), 0))
    fullest_keys = heapq.nlargest(_MOST_ELEMENTS, shares, key=shares.__getitem__)
    fullest: dict[Any, float] = {key: shares[key] for key in fullest_keys}
    overall: dict[Any, float] = {(resource,): used[resource] / capacity[resource] for resource in capacity}
    yield _labelled("use_ratio", "The share of each resource in use.", "resource", overall)
    yield _labelled("fullest_ratio", "The same, for the fullest servers and links.", "element resource", fullest)
    yield _labelled("link_use_ratio", "The same, for the fullest links.", "link direction", _fullest_links(view))
    yield _gauge("elements_down", "Nodes and links that are down.", len(network.down))
    yield _gauge("elements_drained", "Nodes and links that are drained or cordoned.", len(view.drained))
    yield _gauge("elements_cordoned", "Those of them that are only cordoned.", len(view.cordoned))
    yield _gauge("elements_resized", "Servers and links whose capacity an event has set.", len(view.capacities))
    yield _gauge("overfull_capacities", "Those of which live chains take more than there is.", len(view.overfull))
    yield _gauge("chains_in_breach", "Live chains that break a rule or use what is overfull.", len(view.in_breach))
    yield _gauge("live_cost", "The cost of the live chains.", plain(view.cost))


def _fullest_links(view: View) -> dict[Any, float]:
    """Returns the load of each direction of the fullest links. Those of a shared link are one, called `both`."""
    network = view.network

    def load(tail: str, head: str) -> float:
        row = network.rows.of_hop[tail, head]
        return view.used[row] / network.capacity[row]

    built = (link for link in network.links if network.capacity[network.rows.of_hop[link.a, link.b]])
    loads = {}
    for link in heapq.nlargest(_MOST_ELEMENTS, built, key=lambda k: max(load(k.a, k.b), load(k.b, k.a))):
        for tail, head in ((link.a, link.b), (link.b, link.a)):
            direction = f"{tail} to {head}" if link.is_full_duplex else "both"
            loads[f"{link.a} - {link.b}", direction] = load(tail, head)
    return loads


def _resource_label(view: View, resource: str) -> str:
    """An event may name a resource of its own, which must not become a label."""
    return resource if resource == BANDWIDTH or resource in view.scenario.network.resource_index else "other"


def _kind_of(network: Network, element: Element) -> str:
    """Returns `server`, `gateway`, `router` or `link`."""
    if not isinstance(element, str):
        return "link"
    node = network.node(element)
    return "server" if node.is_server else node.role


def _of_the_risk(assessment: Assessment, network: Network) -> Iterator[Metric]:
    worst: dict[Any, int] = {(kind,): 0 for kind in ("server", "gateway", "router", "link")}
    worst_by_label: dict[Any, int] = {}
    #: The failures that lose chains, the worst first: by label, and those of single elements under None.
    losing: dict[str | None, list[Failure]] = {}
    for failure in assessment.risk.failures:
        domain = failure.element
        lost = 0 if elements_in(domain) <= network.down else failure.lost or 0
        label = domain.label if isinstance(domain, RiskGroup) else None
        if isinstance(domain, RiskGroup):
            worst_by_label[(label,)] = max(worst_by_label.get((label,), 0), lost)
        elif domain in network.node_index or domain in network.link_index:
            kind = _kind_of(network, domain)
            worst[(kind,)] = max(worst[(kind,)], lost)
        if lost:
            losing.setdefault(label, []).append(failure)
    named = [failure for failures in losing.values() for failure in failures[:_MOST_ELEMENTS]]
    by_element: dict[Any, Any] = {(describe_domain(failure.element),): failure.lost for failure in named}
    yield _gauge("risk_timestamp_seconds", "When the risk was assessed.", assessment.time)
    yield _gauge("risk_failures_untried", "Failures that there was no time to try.", assessment.risk.untried)
    yield _labelled("risk_worst_chains_lost", "The most that one failure would lose.", "kind", worst)
    yield _labelled("risk_chains_lost", "What each of the worst failures would lose.", "element", by_element)
    degraded = max((failure.degraded or 0 for failure in assessment.risk.failures), default=0)
    yield _gauge("risk_worst_chains_degraded", "The most that one failure would reroute into a breach.", degraded)
    if worst_by_label:
        meaning = "The most that the failure of all with one value of the label would lose."
        yield _labelled("risk_worst_chains_lost_by_label", meaning, "label", worst_by_label)


def _of_the_headroom(outlook: Outlook) -> Iterator[Metric]:
    """A class whose count was cut short is left out, since a figure that is too low would raise an alert."""
    classes, factor = outlook.headroom.classes, outlook.headroom.factor
    finished = [each for each in classes if not each.is_unfinished]
    more: dict[Any, float] = {}
    used_up: dict[Any, float] = {}
    for each in tightest(finished, _MOST_CLASSES):
        chain, gateway, egress = name_of(each.chain_class)
        labels, trend = (chain, sheets.ends(gateway, egress)), outlook.trends.get(each.chain_class)
        more[labels] = math.inf if each.more is None else each.more
        used_up[labels] = math.inf if trend is None or trend.used_up_at is None else trend.used_up_at
    yield _labelled("headroom_chains", "How many more of a class fit, if it alone grows.", "chain gateway", more)
    meaning = "When its trend would use that up, or +Inf."
    yield _labelled("headroom_used_up_timestamp_seconds", meaning, "chain gateway", used_up)
    multiple = math.inf if factor.value is None else float(factor.value)
    yield _gauge("headroom_factor", "By how much the scenario's demand can be multiplied.", multiple)
    yield _gauge("headroom_classes_unfinished", "Classes with too little time to count.", len(classes) - len(finished))
    yield _gauge("headroom_timestamp_seconds", "When the headroom was counted.", outlook.time)


def _of_the_advice(view: View) -> Iterator[Metric]:
    advisory = view.advice and view.advice.advisory
    additions = advisory.additions if advisory else ()
    dearest = heapq.nlargest(_MOST_ELEMENTS, additions, key=lambda addition: addition.cost)
    amounts = Counter[Any]()
    for (element, resource), amount, _ in dearest:
        amounts[describe(element), _resource_label(view, resource)] += amount
    plain_amounts = {key: plain(amount) for key, amount in amounts.items()}
    moves_instead = advisory.moves_instead if advisory else None
    yield _gauge("advice_open", "1 while an advisory stands.", bool(advisory))
    yield _gauge("advice_cost", "The price of its additions.", money(advisory.cost) if advisory else 0)
    yield _gauge("advice_moves_instead", "Moves that would do with no purchase, or 0.", moves_instead or 0)
    yield _labelled("advice_amount", "Its dearest additions.", "element resource", plain_amounts)


def _of_the_forecast(view: View) -> Iterator[Metric]:
    rows = heapq.nlargest(_MOST_CLASSES, documents.classes(view), key=lambda row: (row["forecast"], row["live"]))
    meanings = {
        "planned": "The chains of a class that the plan was asked to hold.",
        "forecast": "Those that the next plan would be asked to hold.",
        "live": "Those that are live.",
        "busy_hour_arrivals_per_s": "Its arrival rate in the busiest hour remembered.",
    }
    for field, meaning in meanings.items():
        values: dict[Any, float] = {}
        for row in rows:
            ends = sheets.ends(row["gateway"], row.get("egress"))
            values[row["chain"], ends] = row[field] or 0
        name = field.replace("_per_s", "_per_second")
        yield _labelled(f"class_{name}", meaning, "chain gateway", values)
