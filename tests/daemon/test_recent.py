"""The bounds on what the daemon remembers of its decisions."""

import tracemalloc

import orjson

from sfcd.daemon import recent
from sfcd.daemon.recent import RecentDecisions


def published(seq, kind, chain_id, **more):
    return seq, kind, chain_id, orjson.dumps({"type": kind, "id": chain_id, "seq": seq, **more})


def seqs(records):
    return [orjson.loads(record)["seq"] for record in records]


def test_an_id_keeps_its_last_decisions_of_each_kind_in_order():
    history = RecentDecisions(None, 0)
    history.add([published(1, "placed", "a"), published(2, "lost", "b"), published(3, "previewed", "a")])
    history.add(published(seq, "rejected", "a") for seq in range(4, 100))
    history.add([published(100, "released", "a"), published(101, "invalid", None), published(102, "applied", None)])
    assert seqs(history.about("a")) == [1, *range(90, 101)]
    assert (seqs(history.setbacks(5)), seqs(history.setbacks(1))) == ([101, 99, 2], [101])
    assert (history.ids(), history.about("c")) == ({"a", "b"}, [])


def test_its_memory_is_bounded_and_good_news_ousts_no_rejection(monkeypatch):
    monkeypatch.setattr(recent, "MOST_BYTES", 200_000)
    for size in (0, 20_000):
        history = RecentDecisions(None, 0)
        history.add([published(1, "rejected", "first")])
        tracemalloc.start()
        history.add(published(seq, "placed", f"c{seq}", padding="x" * size) for seq in range(2, 2001))
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert 100_000 < held < 220_000
        assert [seqs(history.about(name)) for name in ("first", "c2", "c2000")] == [[1], [], [2000]]
