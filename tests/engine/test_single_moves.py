"""With `room_moves` on, an outage still moves each chain once."""

import pytest

from sfcd.engine.policy import Policy
from tests.support.engine import Rig

#: The cpu of each server, and for each chain its cpu and the servers that it may use. It starts on the first of them.
CROWDS = {
    "another can make the room": (
        {"old": 6, "x": 5, "y": 2, "z": 2},
        [(3, "old x"), (2, "old x z"), (2, "x y"), (1, "x z")],
    ),
    "the first place is only a stopover": (
        {"old": 4, "x": 1, "y": 2, "z": 5},
        [(2, "old x y"), (1, "old y z"), (2, "z"), (1, "z x"), (2, "z x")],
    ),
}


@pytest.mark.parametrize("kind", ["down", "drain"])
@pytest.mark.parametrize("crowd", CROWDS)
def test_every_chain_is_saved_and_none_moves_twice(crowd, kind):
    servers, chains = CROWDS[crowd]
    nodes = [{"id": name, "role": "core", "resources": {"cpu": cpu}} for name, cpu in servers.items()]
    rig = Rig({"name": "crowd", "network": {"nodes": nodes, "links": []}}, Policy(room_moves=2, online_time_limit=60))
    hosts = {}
    for number, (cpu, allowed) in enumerate(chains):
        chain = {"functions": {"f": {"resources": {"cpu": cpu}, "only": allowed.split()}}}
        hosts[f"c{number}"] = {"f": allowed.split()[0]}
        rig.tell({"type": "adopt", "id": f"c{number}", "chain": chain, "placement": {"hosts": hosts[f"c{number}"]}})

    *moves, answer = rig.tell({"type": kind, "node": "old"})
    assert ({move["type"] for move in moves}, answer.get("remaining", [])) == ({"moved"}, [])
    assert len({move["id"] for move in moves}) == len(moves)
    assert all(move["from"]["hosts"] == hosts[move["id"]] for move in moves)
    assert {move["id"] for move in moves if move["cause"] != "room"} == {"c0", "c1"}
