"""An operator's changes to a running network: previewing one, making it, and the events that take it back."""

import asyncio
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

from sfcd.bus.interface import BusError
from sfcd.client.client import Client
from sfcd.client.request import Decision, Event
from sfcd.formats.errors import BadInput
from sfcd.formats.targets import Labelled, LinkEnds, Target
from sfcd.model.elements import Element, describe, link_key

#: The decisions about other chains that can come ahead of an answer.
_SIDE_EFFECTS = ("moved", "lost", "preempted")


class NotDone(BusError):
    """The daemon answered, but did not do what was asked."""


async def preview(client: Client, event: Event) -> Decision:
    """Returns the `previewed`. Raises BadInput if the event would be `invalid`, as for a name that is unknown."""
    previewed: Decision = await client.ask({"type": "preview", "event": event})
    if previewed["type"] != "previewed":
        raise NotDone(f"the daemon gave no preview: {previewed.get('detail', previewed['type'])}")
    answer = previewed["decisions"][-1]
    if answer["type"] == "invalid":
        raise BadInput(answer["detail"])
    return previewed


async def fields_naming(client: Client, targets: Sequence[Target]) -> dict[str, Any]:
    """Returns the fields of one event that is about all the targets."""
    nodes = [target for target in targets if isinstance(target, str)]
    links = [list(target) for target in targets if isinstance(target, LinkEnds)]
    wheres = [{target.label: target.value} for target in targets if isinstance(target, Labelled)]
    # An event has only one `where`, so the daemon is asked what the others stand for.
    for where in wheres[1:]:
        answer = (await preview(client, {"type": "cordon", "where": where}))["decisions"][-1]
        nodes += answer["nodes"]
        links += answer["links"]
        if "nodes_omitted" in answer or "links_omitted" in answer:
            raise BadInput("only the first label may stand for so many elements")
    fields = {"nodes": nodes, "links": links, "where": wheres[0] if wheres else None}
    return {name: value for name, value in fields.items() if value}


async def carry_out(client: Client, event: Event, timeout: float) -> list[Decision]:
    """Returns the decisions that the event led to, with its answer last. It must be the client's first event."""
    answer = await client.ask(event)
    if answer["type"] != "applied":
        raise NotDone(f"nothing was done, since the {event['type']} was {answer['type']}: {answer.get('detail')}")
    ahead: list[Decision] = []
    if answer["seq"] > client.seq + 1:
        async with asyncio.timeout(timeout):
            ahead = await _side_effects_before(client, answer["seq"])
    return [*ahead, answer]


async def _side_effects_before(client: Client, seq: int) -> list[Decision]:
    """An event's decisions are numbered in one run, which starts after another event's answer or after a reload."""
    run: list[Decision] = []
    async for decision in client.changes():
        if decision["type"] in _SIDE_EFFECTS and decision.get("cause") != "reload":
            run.append(decision)
        else:
            run.clear()
        if decision["seq"] >= seq - 1:
            break
    return run


def move_event(decisions: Iterable[Decision]) -> Event:
    """Returns the event that makes the moves among these decisions."""
    moves = [_move(each["id"], each["from"], each["placement"]) for each in decisions if each["type"] == "moved"]
    # Each `from` guards against a late event, with no need for this machine's clock to be right.
    return {"type": "move", "moves": moves, "time": None}


def undoing(decisions: Sequence[Decision]) -> list[Event]:
    """Returns the events that take back a drain or a move, given what `carry_out` returned.

    What was drained or cordoned before is so afterwards, and no chain goes back to what stays drained.
    """
    *ahead, answer = decisions
    events: list[Event] = []
    staying = _elements(answer.get("were_drained", ()))
    if answer["event"] == "drain":
        events.append(_about("undrain", _elements([*answer["nodes"], *answer["links"]]) - staying))
    # The network makes a reroute by itself, and will take it back by itself.
    made = [each for each in ahead if each["type"] == "moved" and each["cause"] != "reroute"]
    if made := [each for each in made if staying.isdisjoint(_elements_under(each["from"]))]:
        moves = [_move(each["id"], each["placement"], each["from"]) for each in reversed(made)]
        events.append({"type": "move", "moves": moves})
    if cordoned := _elements(answer.get("were_cordoned", ())):
        events.append(_about("cordon", cordoned))
    return events


def _elements(names: Iterable[str | Sequence[str]]) -> set[Element]:
    return {name if isinstance(name, str) else link_key(*name) for name in names}


def _elements_under(placement: Decision) -> set[Element]:
    """Returns the nodes and links that a published placement uses."""
    routes = placement["routes"]
    hops = [hop for route in routes for hop in pairwise(route["path"])]
    hops += [(tail, head) for route in routes for tail, head, _ in route.get("shares", ())]
    return _elements([*placement["hosts"].values(), *hops, *(node for hop in hops for node in hop)])


def _about(kind: str, elements: Iterable[Element]) -> Event:
    in_order = sorted(elements, key=describe)
    nodes = [element for element in in_order if isinstance(element, str)]
    links = [list(element) for element in in_order if not isinstance(element, str)]
    return {"type": kind, "nodes": nodes, "links": links}


def _move(chain_id: str, former: Decision, placement: Decision) -> dict[str, Any]:
    return {"id": chain_id, "from": former, "placement": placement}
