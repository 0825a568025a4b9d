"""Under `routing: igp`, traffic is split as NetGraph, an independent simulator of IP networks, splits it."""

import random

import networkx as nx
import pytest

from sfcd import api

MBPS = 1000


def mesh(seed):
    """Returns servers on a grid with a few links more. Most metrics are 1, so that many paths are equal."""
    rng, graph = random.Random(seed), nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 4))
    graph.add_edges_from(rng.sample(list(graph), 2) for _ in range(3))
    links = [
        {"a": f"n{a}", "b": f"n{b}", "bandwidth_mbps": 10**6, "metric": rng.choice([1, 1, 1, 2])}
        for a, b in graph.edges
    ]
    nodes = [{"id": f"n{node}", "role": "core"} for node in graph]
    return {"routing": "igp", "duplex": "full", "nodes": nodes, "links": links}


def netgraphs_flows(network, source, target):
    """Returns the Mbps on each (tail, head) that carries any."""
    import netgraph_core as core
    import ngraph

    graph = nx.MultiDiGraph()
    for link in network["links"]:
        graph.add_edges_from([(link["a"], link["b"]), (link["b"], link["a"])], capacity=10**6, cost=link["metric"])
    theirs, nodes, edges = ngraph.from_networkx(graph)
    algorithms, ends = core.Algorithms(core.Backend.cpu()), (nodes.to_index[source], nodes.to_index[target])
    _, shortest = algorithms.spf(algorithms.build_graph(theirs), *ends)
    state = core.FlowState(theirs)
    assert state.place_on_dag(*ends, shortest, MBPS, core.FlowPlacement.EQUAL_BALANCED) == pytest.approx(MBPS)
    flows = zip(theirs.ext_edge_ids_view().tolist(), state.edge_flow_view().tolist(), strict=True)
    return {edges.to_ref[edge][:2]: mbps for edge, mbps in flows if mbps}


@pytest.mark.parametrize("seed", range(5))
def test_a_routes_shares_are_netgraphs(seed):
    network, chain = mesh(seed), {"functions": {"s": {}, "t": {}}, "links": [{"from": "s", "to": "t"}]}
    pairs = [(f"n{a}", f"n{b}") for a in (0, 3, 6) for b in (9, 12, 15)]
    pairs += [pair[::-1] for pair in pairs]
    events = [
        {"type": "adopt", "id": f"{s} {t}", "chain": chain, "placement": {"hosts": {"s": s, "t": t}}} for s, t in pairs
    ]
    routes = [
        each["placement"]["routes"][0] for each in api.replay(api.load({"name": "grid", "network": network}), events)
    ]

    assert any("shares" in route for route in routes)
    for pair, route in zip(pairs, routes, strict=True):
        shares = route.get("shares") or [(*hop, 1) for hop in nx.utils.pairwise(route["path"])]
        ours = {(tail, head): share * MBPS for tail, head, share in shares}
        assert ours == pytest.approx(netgraphs_flows(network, *pair), abs=0.01)
