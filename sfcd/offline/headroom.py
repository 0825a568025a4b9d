"""The headroom of a scenario's classes, beside its plan or the live chains of a state."""

from collections.abc import Collection

from sfcd.config.settings import Settings
from sfcd.formats.errors import BadInput
from sfcd.model.headroom import Headroom
from sfcd.model.names import hint, quoted
from sfcd.planning.headroom.assessment import headroom
from sfcd.planning.headroom.classes import classes_of
from sfcd.planning.starting_point import StartingPoint
from sfcd.solve.backends.deadline import Deadline


def headroom_of(
    start: StartingPoint, settings: Settings, chains: Collection[str], gateways: Collection[str]
) -> Headroom:
    """Raises BadInput for a chain or a gateway that the scenario lacks."""
    deadline = Deadline(settings.headroom_time_limit)
    scenario = start.scenario
    faults = [*_unknown("chain", chains, scenario.chains), *_unknown("gateway", gateways, scenario.network.gateways)]
    if faults:
        raise BadInput(*faults)
    return headroom(start, classes_of(start, chains, gateways), deadline, settings.seed)


def _unknown(kind: str, names: Collection[str], known: Collection[str]) -> list[str]:
    return [f"the scenario has no {kind} {quoted(name)}{hint(name, known)}" for name in names if name not in known]
