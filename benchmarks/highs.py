"""The baseline for a traffic matrix, on the HiGHS in OR-Tools: `python -m benchmarks.highs SCENARIO.json`.

It solves the linear program over all paths by column generation, and then the integer program over those columns and
five shortest paths a demand, to within 1. Only the integer program is timed. The linear ones go to GLOP,
since the duals that OR-Tools passes on from HiGHS are of no use for pricing.
"""

import json
import sys
import time
from functools import cache
from itertools import islice, pairwise
from pathlib import Path

import networkx as nx
from ortools.linear_solver.python import model_builder_helper as ortools

from benchmarks.hard import hubs_of

_SECONDS = 240
_SHORTEST = 5
#: For a demand with no route, which keeps the first linear programs feasible.
_PENALTY = 10**6


def solve(graph, widths, paths, is_whole):
    """Returns the solver, and its seconds. The links' rows come first, then the demands'."""
    model = ortools.ModelBuilderHelper()

    def row(least, most):
        model.set_constraint_lower_bound(index := model.add_linear_constraint(), least)
        model.set_constraint_upper_bound(index, most)
        return index

    def column(cost, terms):
        model.set_var_lower_bound(variable := model.add_var(), 0)
        model.set_var_upper_bound(variable, 1 if is_whole else float("inf"))
        model.set_var_integrality(variable, is_whole)
        model.set_var_objective_coefficient(variable, cost)
        for index, amount in terms:
            model.add_term_to_constraint(index, variable, amount)

    for *_, link in graph.edges(data=True):
        link["row"] = row(-float("inf"), link["bandwidth_mbps"])
    for width, options in zip(widths, paths, strict=True):
        demand = row(1, 1)
        if not is_whole:
            column(_PENALTY, [(demand, 1)])
        for path in options:
            links = [graph.edges[hop] for hop in pairwise(path)]
            column(sum(link["cost"] for link in links), [(demand, 1), *((link["row"], width) for link in links)])
    solver, start = ortools.ModelSolverHelper("highs" if is_whole else "glop"), time.perf_counter()
    if is_whole:
        solver.set_solver_specific_parameters("output_flag=false\nthreads=1\nmip_rel_gap=0\nmip_abs_gap=1")
    solver.set_time_limit_in_seconds(_SECONDS)
    solver.solve(model)
    return solver, time.perf_counter() - start


def main(scenario):
    graph = nx.Graph((link["a"], link["b"], {"cost": 1} | link) for link in scenario["network"]["links"])
    mesh, ways = hubs_of(graph)
    chains = [scenario["chains"][row["chain"]] for row in scenario["demand"] for _ in range(row["count"])]
    ends = [[function["only"][0] for function in chain["functions"].values()] for chain in chains]
    widths = [chain["links"][0]["bandwidth_mbps"] for chain in chains]

    @cache
    def crossings(a, b):
        return list(islice(nx.shortest_simple_paths(mesh, a, b, "cost"), _SHORTEST))

    def shortest(a, b):
        if ways[a][-1] == ways[b][-1]:
            return [tuple(nx.shortest_path(graph, a, b))]
        return [(*ways[a][:-1], *path, *ways[b][-2::-1]) for path in crossings(ways[a][-1], ways[b][-1])]

    def cheapest(a, b, width, duals):
        def weight(u, v, _):
            return graph[u][v]["cost"] + width * max(0, -duals[graph[u][v]["row"]])

        if ways[a][-1] == ways[b][-1]:
            return shortest(a, b)[0]
        return (*ways[a][:-1], *nx.bidirectional_dijkstra(mesh, ways[a][-1], ways[b][-1], weight)[1], *ways[b][-2::-1])

    paths, known = [dict.fromkeys(shortest(a, b)[:1]) for a, b in ends], 0
    while known < (known := sum(map(len, paths))):
        relaxation, _ = solve(graph, widths, paths, is_whole=False)
        duals = relaxation.dual_values().tolist()
        for (a, b), width, options in zip(ends, widths, paths, strict=True):
            options[cheapest(a, b, width, duals)] = None
    paths = [options | dict.fromkeys(shortest(a, b)) for (a, b), options in zip(ends, paths, strict=True)]
    whole, seconds = solve(graph, widths, paths, is_whole=True)
    cost = round(whole.objective_value(), 3) if whole.has_solution() else None
    print(json.dumps({"cost": cost, "relaxation": relaxation.objective_value(), "seconds": seconds}))


if __name__ == "__main__":
    main(json.loads(Path(sys.argv[1]).read_text()))
