"""The choices that an operator makes about the engine."""

from dataclasses import dataclass
from enum import StrEnum

from sfcd.model.erlang import DEFAULT_BLOCKING
from sfcd.model.rules.request import Rules
from sfcd.solve.online import Online


class SlotMode(StrEnum):
    """Whether an idle slot's capacity may go to other chains, or is kept for it."""

    LEND = "lend"
    RESERVE = "reserve"


@dataclass(frozen=True)
class Policy:
    """The settings of the same names say what each one means."""

    online: Online = Online.AUTO
    online_time_limit: float = 2.0
    evacuation_time_limit: float | None = None
    slots: SlotMode = SlotMode.LEND
    learn: bool = True
    target_blocking: float = DEFAULT_BLOCKING
    forecast_hours: int = 48
    advice_rejections: int = 3
    advice_interval: float = 20.0
    advice_quiet: float = 30.0
    default_priority: float | None = None
    room_moves: int = 0
    nightly_moves: int = 0
    nightly_preview: bool = False
    sync_max_released: int | None = None

    @property
    def evacuation_seconds(self) -> float:
        """The time limit of an evacuation, which is that of online correction unless it is set."""
        return self.evacuation_time_limit or self.online_time_limit

    def priority_of(self, rules: Rules) -> float | None:
        """Returns a chain's own priority, or else the default. With None it neither preempts nor is preempted."""
        return self.default_priority if rules.priority is None else rules.priority
