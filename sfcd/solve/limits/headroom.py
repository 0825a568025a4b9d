"""The budgets of finding headroom."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HeadroomLimits:
    """How the stages share the time, and how hard each tries."""

    #: The plan is only where the count starts, so a little more cost in it matters less than time for the count.
    #: The second try is for a plan that leaves out chains which may fit.
    plan_time_shares: tuple[float, ...] = (0.1, 0.35)
    #: The factor's first answer, and then its relaxation, may each take this much. They span every class.
    factor_time_share: float = 0.35
    #: Classes differ widely in their work, so one may take this many times its even share of what is left.
    even_shares: float = 3
    #: The rest is for rounding the relaxation to whole chains.
    relaxation_time_share: float = 0.8
    rounds: int = 300
    #: One class has few rows, so more columns in a round save rounds. Many classes bring enough between them.
    columns_per_round: int = 8
    fewest_columns_per_class: int = 2
    #: A search that ends with neither a column nor a proof runs again for longer, since the bound needs the proof.
    search_steps: tuple[int, ...] = (3000, 100_000)
    #: An answer within this share of its bound is good enough.
    gap: float = 0.02
    #: With fewer chains than this, only the bound itself is. Such cases are quick to settle.
    exact_below_chains: int = 50
    #: Closing the last gaps gains a chain here and there, and would otherwise take all the time that there is.
    closing_time_share: float = 0.15
    #: So many multiples are tried by a dive, in search of the largest that fits.
    dives: int = 6
    dive_time_share: float = 0.6
    #: The rest of the time is for settling the answers that are still open.
    diving_time_share: float = 0.6
    #: The planner's slower steps get this long for one answer. They seldom close a gap that is still open then.
    settling_seconds: float = 1.0
    #: Saying why not one chain fits may go on this long after the time limit, for all classes together.
    grace_seconds: float = 0.5


HEADROOM = HeadroomLimits()
