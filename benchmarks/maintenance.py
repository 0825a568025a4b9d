"""Emptying a site of a national carrier, all at once and a server at a time."""

from collections import Counter

from benchmarks import live
from benchmarks.harness import by_type, timed_replay
from benchmarks.tables import Baseline, Row, Table, at_least, at_most, count, seconds


def _busiest_site(scenario, adoptions):
    """The servers of the site that hosts the most functions."""
    sites = {node["id"]: node["labels"]["site"] for node in scenario["network"]["nodes"] if "resources" in node}
    load = Counter(sites[host] for each in adoptions for host in each["placement"]["hosts"].values())
    [(busiest, _)] = load.most_common(1)
    return [server for server, site in sites.items() if site == busiest]


def _moves_by_chain(answers):
    return Counter(each["id"] for answer in answers for each in answer.decisions if each["type"] == "moved")


def _lost(answers):
    left = {chain_id for answer in answers for chain_id in answer.last.get("remaining", ())}
    return len(left) + sum(by_type(answer.decisions)["lost"] for answer in answers)


def _places(decisions):
    return [(each["type"], each["id"], each.get("placement")) for each in decisions]


def maintenance(inputs):
    scenario = inputs.values("carrier")
    # The whole plan fills the data centres, and would leave a site's chains nowhere to go.
    adoptions = live.planned(scenario)[::2]
    servers = _busiest_site(scenario, adoptions)

    def answers_to(*events):
        return timed_replay(scenario, [*adoptions, *events], replay_time_limit=0.01)[len(adoptions) :]

    rows = []
    for kind, words in (("drain", "A site is drained"), ("down", "A site fails")):
        event = {"type": kind, "nodes": servers}
        preview, at_once = answers_to({"type": "preview", "event": event}, event)
        in_turn = answers_to(*({"type": kind, "node": server} for server in servers))
        moves, moves_in_turn = _moves_by_chain([at_once]), _moves_by_chain(in_turn)
        foretold = _places(preview.last["decisions"]) == _places(at_once.decisions)
        baseline = "a server at a time"
        most = Baseline(baseline, count(max(moves_in_turn.values())))
        rows += [
            Row(f"{words}: most moves of one chain", count(max(moves.values())), most, at_most(1)),
            Row("... moves", count(moves.total()), Baseline(baseline, count(moves_in_turn.total()))),
            Row("... chains lost or left", count(_lost([at_once])), Baseline(baseline, count(_lost(in_turn)))),
            Row("... its preview", seconds(preview.seconds), Baseline("the event", seconds(at_once.seconds))),
            Row("... previews that matched the event", count(int(foretold)), target=at_least(1), note="of 1"),
        ]
    return Table(rows)
