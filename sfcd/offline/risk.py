"""What each single failure would lose, from a state or after some events, or else with the whole plan live."""

from collections.abc import Iterable, Sequence

from sfcd.config.settings import Settings
from sfcd.engine.engine import Engine
from sfcd.engine.jobs import plans, risk
from sfcd.formats.errors import BadInput
from sfcd.model.failures import labels_in
from sfcd.model.names import hint, quoted
from sfcd.offline.origin import Origin
from sfcd.offline.replay import Replay
from sfcd.solve.backends.deadline import Deadline


def assess(
    origin: Origin, batches: Iterable[Iterable[bytes]] | None, settings: Settings, by: Sequence[str] = ()
) -> risk.Risk:
    """With labels to go `by`, all that shares a value fails at once. Raises BadInput for one that nothing has."""
    known = labels_in(origin.scenario.network)
    for label in by:
        if label not in known:
            raise BadInput(f"nothing has the label {quoted(label)}{hint(label, known)}")
    if batches is None and origin.state is None:
        engine = _planned(origin, settings)
    else:
        engine = _replayed(origin, batches or (), settings)
    return risk.assess(risk.snapshot_of(engine), Deadline(settings.plan_time_limit), by, singly=not by)


def _planned(origin: Origin, settings: Settings) -> Engine:
    engine = Engine(origin.scenario, settings.policy)
    engine.take_away(origin.without)
    engine.take_plan(plans.replan(engine.snapshot(0), settings.plan_method, settings.replay_time_limit, settings.seed))
    slots = sorted(
        engine.books.slots.items(), key=lambda entry: (str(entry[0].chain_class), entry[0].hosts, entry[0].paths)
    )
    for number, placement in enumerate(placement for placement, count in slots for _ in range(count.total)):
        engine.books.admit(str(number), placement, "plan", number)
    return engine


def _replayed(origin: Origin, batches: Iterable[Iterable[bytes]], settings: Settings) -> Engine:
    replay = Replay(origin, settings)
    for lines in batches:
        replay.answer(lines)
    # The next event would find the plan that the last one asked for, and its slots may hold capacity.
    replay.catch_up()
    return replay.engine
