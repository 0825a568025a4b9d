"""Runs the stories: these events, those decisions.

A story is on `town`, changed as its `town` says, with its `policy`, and starts with a fresh plan. Each step does one
thing and lists all that must come of it, by the fields that matter. A `detail` or a `summary` need only
hold the words given. `with` adds fields to the event of an `arrive`, `adopt`, `ask`, `update` or `depart`.
"""

from pathlib import Path

import pytest
from ruamel.yaml import YAML

from sfcd.config.settings import overridden
from sfcd.engine.state.breaches import in_breach
from tests.support.engine import Rig
from tests.support.scenarios import arrival, departure, town

FILES = sorted(Path(__file__).with_name("stories").glob("*.yaml"))
STORIES = {f"{file.stem}: {title}": story for file in FILES for title, story in YAML(typ="safe").load(file).items()}


def adoption(chain_id, host, chain="web", gateway="gw1"):
    return arrival(chain_id, chain, gateway, type="adopt", placement={"hosts": {"fw": host}})


def keep_moves(rig, _):
    rig.moves = rig.new_moves()
    return []


def check_breaches(rig, ids):
    assert sorted(in_breach(rig.engine)) == ids
    return []


EVENTS = {
    "arrive": arrival,
    "adopt": adoption,
    "ask": lambda *words: arrival(*words, type="query"),
    "update": lambda chain_id: {"type": "update", "id": chain_id},
    "depart": departure,
}
ACTIONS = {
    "fill": lambda rig, ids: [d for i in ids.split() for d in rig.tell(arrival(i)) if d["type"] != "placed"],
    "send": Rig.tell,
    "reload": lambda rig, changes: rig.reload(town(**changes)),
    "replan": lambda rig, when: rig.take_plan(rig.new_plan(), is_scheduled=when == "scheduled"),
    "find moves": keep_moves,
    "take moves": lambda rig, _: rig.take_moves(rig.moves),
    "in breach": check_breaches,
    "wait": Rig.wait,
}


def act(rig, action, step):
    if action in EVENTS:
        return rig.tell(EVENTS[action](*step[action].split()) | step.get("with", {}))
    return ACTIONS[action](rig, step[action])


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarting"])
@pytest.mark.parametrize("title", STORIES)
def test_story(title, restarts):
    story = STORIES[title]
    rig = Rig(town(**story.get("town", {})), overridden(**story.get("policy", {})).policy)
    rig.replan()
    for step in story["steps"]:
        (action,) = step.keys() - {"then", "with"}
        answers, wanted = act(rig, action, step), step.get("then", [])
        wanted = wanted if isinstance(wanted, list) else [wanted]
        assert len(answers) == len(wanted), (step, answers)
        for answer, fields in zip(answers, wanted, strict=True):
            answer |= answer.get("placement", {})
            for key, value in fields.items():
                is_prose = key in ("detail", "summary")
                assert value in answer[key] if is_prose else value == answer.get(key), (step, answer)
        # Rejections are remembered only once they have led to advice.
        if restarts and (action == "wait" or not any("wait" in step for step in story["steps"])):
            assert rig.restart() == []
