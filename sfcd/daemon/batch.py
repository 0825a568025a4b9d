"""One transaction's worth of work, from records in to messages out. It runs on the engine's thread."""

import time
from collections import Counter
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

from sfcd.bus.interface import Message, Record, Topics
from sfcd.daemon.syncs import LargeSync, large_sync
from sfcd.daemon.timekeeper import Timekeeper
from sfcd.engine.engine import Engine
from sfcd.engine.events import Decision, Event, Sync, is_rejected_arrival
from sfcd.engine.state.stored import Live
from sfcd.formats.messages.events import read_event, unreadable
from sfcd.formats.messages.published import rfc_3339, write_advisory, write_dead_letter, write_decision
from sfcd.formats.state import write_state
from sfcd.model.outcome import Advisory
from sfcd.model.scenario import Scenario
from sfcd.report.status.activity import Outcome

#: A batch closes after this long, so that slow events do not hold back the answers before them.
_LONGEST_BATCH = 0.1


class PoisonEvent(RuntimeError):
    """The engine raised on a record, and may be half changed."""

    def __init__(self, record: Record) -> None:
        self.record = record


@dataclass
class Batch:
    engine: Engine
    timekeeper: Timekeeper
    now: float = field(init=False)
    answered: Sequence[Record] = ()
    decisions: list[Decision] = field(default_factory=list)
    advisory: Advisory | None = None
    #: How long the engine took over each record.
    seconds: list[float] = field(default_factory=list)
    #: How many events were dated too far ahead to be believed.
    postdated: int = 0
    large_syncs: list[LargeSync] = field(default_factory=list)
    #: The requests that were answered `rejected`. Only here is it known which of them were arrivals.
    refusals: Counter[Outcome] = field(default_factory=Counter)
    #: What `outbox` found changed among the live chains.
    changed_chains: dict[str, Live | None] = field(default_factory=dict)
    _dead_letters: list[Message] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.now = self.timekeeper.now()

    def answer(self, records: Sequence[Record], poisoned: Container[Record] = ()) -> None:
        """As many of the records as there is time for."""
        handle, now, clock = self.engine.handle, self.now, time.perf_counter
        before = clock()
        closing = before + _LONGEST_BATCH
        for record in records:
            try:
                if poisoned and record in poisoned:
                    detail = "sfcd failed on this event and changed nothing; its log has the cause"
                    decisions = handle(unreadable(record.value, detail), now)
                else:
                    # A producer may stamp the record too, by the same wrong clock.
                    event, received = read_event(record.value), record.time if 0 < record.time < now else now
                    if event.time is not None and not self.timekeeper.accepts(event.time, received, now):
                        event.time, self.postdated = None, self.postdated + 1
                    decisions = handle(event, now, received)
                    if decisions[-1].type == "rejected":
                        self._count_refusal(event, decisions[-1])
                    if type(event) is Sync and (sync := large_sync(decisions[-1], len(self.engine.books.live))):
                        self.large_syncs.append(sync)
            except Exception as error:
                raise PoisonEvent(record) from error
            self.decisions += decisions
            if (last := decisions[-1]).type == "invalid":
                letter = write_dead_letter(record.value, record.partition, record.offset, last, rfc_3339(now))
                self._dead_letters.append((_key(last), letter))
            after = clock()
            self.seconds.append(after - before)
            if (before := after) > closing:
                break
        self.answered = records[: len(self.seconds)]

    def _count_refusal(self, event: Event, answer: Decision) -> None:
        reason = answer.rejection.reason.value if answer.rejection else ""
        self.refusals["rejected" if is_rejected_arrival(event, answer) else "refused", reason] += 1

    def reload(self, scenario: Scenario) -> None:
        self.decisions += self.engine.reload(scenario)

    def outbox(self, topics: Topics) -> dict[str, Sequence[Message]]:
        """Takes the engine's changes, so call it once."""
        stamp, name = rfc_3339(self.now), self.engine.catalog.scenario.name.encode()
        changes = self.engine.flush()
        self.changed_chains = changes.live
        return {
            topics.decisions: [(_key(decision), write_decision(decision, stamp)) for decision in self.decisions],
            topics.dead_letters: self._dead_letters,
            topics.advisories: [(name, write_advisory(self.advisory, self.now))] if self.advisory else [],
            topics.state: write_state(changes),
        }


def _key(decision: Decision) -> bytes | None:
    return None if decision.id is None else decision.id.encode()
