"""Runs the stories: these events, those decisions.

A story is on `town`, changed as its `town` says, with its `policy`, and starts with a fresh plan. Each step does one
thing and lists all that must come of it, by the fields that matter. A `detail` need only hold the words given.
"""

from pathlib import Path

import pytest
from ruamel.yaml import YAML

from sfcd.config.settings import overridden
from tests.support.engine import Rig
from tests.support.scenarios import arrival, departure, town

FILES = sorted(Path(__file__).with_name("stories").glob("*.yaml"))
STORIES = {f"{file.stem}: {title}": story for file in FILES for title, story in YAML(typ="safe").load(file).items()}
ACTIONS = {
    "arrive": lambda rig, what: rig.tell(arrival(*what.split())),
    "depart": lambda rig, chain_id: rig.tell(departure(chain_id)),
    "fill": lambda rig, ids: [d for i in ids.split() for d in rig.tell(arrival(i)) if d["type"] != "placed"],
    "send": Rig.tell,
    "reload": lambda rig, changes: rig.reload(town(**changes)),
    "replan": lambda rig, _: rig.replan(),
    "wait": Rig.wait,
}


@pytest.mark.parametrize("restarts", [False, True], ids=["running", "restarting"])
@pytest.mark.parametrize("title", STORIES)
def test_story(title, restarts):
    story = STORIES[title]
    rig = Rig(town(**story.get("town", {})), overridden(**story.get("policy", {})).policy)
    rig.replan()
    for step in story["steps"]:
        (action,) = step.keys() - {"then"}
        answers, wanted = ACTIONS[action](rig, step[action]), step.get("then", [])
        wanted = wanted if isinstance(wanted, list) else [wanted]
        assert len(answers) == len(wanted), (step, answers)
        for answer, fields in zip(answers, wanted, strict=True):
            answer |= answer.get("placement", {})
            assert fields.get("detail", "") in answer.get("detail", ""), step
            assert {key: answer.get(key) for key in fields} | {"detail": ""} == fields | {"detail": ""}, step
        # Rejections are remembered only once they have led to advice.
        if restarts and (action == "wait" or not any("wait" in step for step in story["steps"])):
            assert rig.restart() == []
