"""What must be bought so that no one failure loses a chain, beside repairing each failure in turn."""

from benchmarks import live
from benchmarks.tables import Baseline, Row, Table, amount, at_most, at_most_times, count
from sfcd import api

_SECONDS = 20
#: For each of the baseline's repairs, which are of a few chains only.
_SECONDS_A_SERVER = 0.6
_SECONDS_A_LABEL = 2
_IN_TURN = "each failure in turn"


def _made_live(scenario, placements, path):
    """Returns the path of a state in which these placements are live."""
    chains = (placement for placement in placements for _ in range(placement["count"]))
    adoptions = (live.adoption(f"c{number}", placement) for number, placement in enumerate(chains))
    for decision in api.replay(scenario, adoptions, api.Settings(replay_time_limit=0.1), save_state=path):
        assert decision["type"] == "placed", decision
    return path


def _chains_in(rows):
    return sum(row["count"] for row in rows)


def _targets(scenario, state, kind, servers=()):
    """Returns each failure that hits a chain as `--without` names it, with those that hit most first."""
    # With no time, the assessment only counts the chains that are hit.
    settings = api.Settings(plan_time_limit=0.001)
    failures = api.risk(scenario, None, settings, state=state, by=() if kind == "servers" else kind)["failures"]
    hitting = sorted((failure for failure in failures if failure["hit"]), key=lambda failure: -failure["hit"])
    if kind == "servers":
        return [failure["node"] for failure in hitting if failure.get("node") in servers]
    return [f"{kind}={failure['where'][kind]}" for failure in hitting]


def each_in_turn(scenario, state, targets, seconds):
    """Returns the price and the chains lost, where each failure is repaired with what was bought for those before."""
    price = lost = 0
    for target in targets:
        advisory = api.repair(scenario, state=state, without=target, time_limit=seconds)
        if any(row["reason"] == "search_limit" for row in advisory["unrepairable"]):
            # The baseline must not lose a chain for lack of time.
            advisory = api.repair(scenario, state=state, without=target, time_limit=_SECONDS)
        scenario = api.apply(scenario, {"additions": advisory["additions"], "placements": []})
        price += advisory["cost"]
        lost += _chains_in(advisory["unrepairable"])
    return price, lost


def _rows(name, advisory, their_price, their_lost):
    lost = sum(_chains_in(case["unrepairable"]) for case in advisory["contingencies"])
    return [
        Row(f"{name}: price", amount(advisory["cost"]), Baseline(_IN_TURN, amount(their_price)), at_most_times(1)),
        Row("... lost", count(lost), Baseline(_IN_TURN, count(their_lost)), at_most(their_lost)),
    ]


def survival(inputs):
    rows = []
    for name in ("metro-300-full", "germany50-120-full"):
        scenario = inputs.scenario(name)
        advisory = api.repair(scenario, time_limit=_SECONDS, survive="servers")

        first = api.repair(scenario, time_limit=10)
        scenario = api.apply(scenario, first)
        state = _made_live(scenario, first["placements"], inputs.scratch / f"{name}.state")
        servers = {case["node"] for case in advisory["contingencies"]}
        price, lost = each_in_turn(scenario, state, _targets(scenario, state, "servers", servers), _SECONDS_A_SERVER)
        rows += _rows(name, advisory, first["cost"] + price, lost)
    return Table(rows)


def shared_risks(inputs):
    scenario = inputs.scenario("carrier")
    state = _made_live(scenario, api.plan(scenario, time_limit=10)["placements"], inputs.scratch / "carrier.state")
    rows = []
    for label in ("site", "duct"):
        advisory = api.repair(scenario, state=state, survive=label, time_limit=_SECONDS)
        theirs = each_in_turn(scenario, state, _targets(scenario, state, label), _SECONDS_A_LABEL)
        rows += _rows(f"any one {label}", advisory, *theirs)
    return Table(rows)
