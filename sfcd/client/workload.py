"""A chain as an adapter knows it, and the events that make the daemon book it as it runs."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, Protocol, Self

import structlog

from sfcd.client.channel import Channel, Decision, Event
from sfcd.client.errors import CorrectionRefused
from sfcd.model.names import quoted

log = structlog.get_logger()


class Workload(Protocol):
    """One chain's functions, such as a VNF's VMs."""

    @property
    def hosts(self) -> Mapping[str, Sequence[str]]:
        """The servers that each function may be on: any if there are none, and just one once it is booked."""

    def without(self, functions: Collection[str]) -> Self: ...

    def event_fields(self, has_links: bool = True) -> dict[str, Any]:
        """Returns what an arrival, an update and an adoption share.

        Each function is confined to its `hosts`, unless the workload is booked by adoption.
        """


class Booking(NamedTuple):
    """What the daemon came to hold of a workload."""

    #: The server of each function that is booked.
    hosts: Mapping[str, str]
    #: The servers that are down. Functions that have no other are not booked.
    down: frozenset[str]
    #: False where no route joins the functions.
    has_links: bool


def without_servers(workload: Workload, down: Collection[str]) -> Workload:
    """Returns the workload without the functions that have no server but these."""
    stranded = [name for name, hosts in workload.hosts.items() if hosts and all(host in down for host in hosts)]
    return workload.without(stranded)


def update_event(chain_id: str, workload: Workload) -> Event:
    """Returns a departure if the workload has no function."""
    if not workload.hosts:
        return {"type": "departure", "id": chain_id}
    return {"type": "update", "id": chain_id, **workload.event_fields()}


def correction_event(chain_id: str, workload: Workload, by_adoption: bool) -> Event:
    """Returns the first event to try for booking a workload as it runs."""
    return _adoption(chain_id, workload, (), True) if by_adoption else update_event(chain_id, workload)


async def ask_as_latest(channel: Channel, event: Event) -> Decision:
    """For an event that its sender knows to be the latest about its chain. Only a clock can make that look late."""
    answer = await channel.ask(event)
    if answer.get("reason") == "stale":
        log.warning("the daemon knows of a later time than this clock's; asking again with none", chain=event["id"])
        answer = await channel.ask({**event, "time": None})
    return answer


async def book_as_it_runs(channel: Channel, chain_id: str, workload: Workload, by_adoption: bool = False) -> Booking:
    """Books a workload whether it fits or not. Raises CorrectionRefused if the daemon takes none of it.

    An update is tried first, unless it is `by_adoption`, and then an adoption. That leaves out the servers that the
    daemon says are down, and as a last resort the links, since functions take room even where no route joins them.
    """
    down, has_links = frozenset[str](), True
    event = correction_event(chain_id, workload, by_adoption)
    while _is_refusal(answer := await ask_as_latest(channel, event)):
        if newly_down := set(answer.get("unusable", ())) - down:
            down |= newly_down
        elif event["type"] != "update":
            if not has_links:
                why = answer.get("detail", answer["type"])
                raise CorrectionRefused(f"the daemon did not take a correction of {quoted(chain_id)}: {why}")
            has_links = False
        event = _adoption(chain_id, workload, down, has_links)
    if answer.get("warnings"):
        log.warning("booked as it runs", chain=chain_id, warnings=answer["warnings"])
    return Booking(hosts_in(answer), down, has_links)


def hosts_in(decision: Decision) -> dict[str, str]:
    """Returns each function's server, or nothing if the decision places nothing."""
    return dict(decision["placement"]["hosts"]) if "placement" in decision else {}


def _is_refusal(answer: Decision) -> bool:
    return "reason" in answer or answer["type"] == "invalid"


def _adoption(chain_id: str, workload: Workload, down: Collection[str], has_links: bool) -> Event:
    running = without_servers(workload, down)
    if not running.hosts:
        return update_event(chain_id, running)
    hosts = {name: next(host for host in allowed if host not in down) for name, allowed in running.hosts.items()}
    return {"type": "adopt", "id": chain_id, **running.event_fields(has_links), "placement": {"hosts": hosts}}
