import pytest

from sfcd.formats.errors import BadInput
from sfcd.formats.targets import Labelled, LinkEnds, elements_named, read_target
from sfcd.model.elements import Link, Node
from sfcd.model.network import Network

NETWORK = Network(
    [
        Node("Washington, DC", "router", labels={"site": "east"}),
        Node("edge1", "edge", labels={"site": "east"}),
        Node("core1", "core", labels={"site": "west"}),
    ],
    [Link("edge1", "Washington, DC", 10), Link("edge1", "core1", 10, labels={"duct": ("rhine", "a5")})],
)


@pytest.mark.parametrize(
    ("text", "target"),
    [
        ("edge1", "edge1"),
        ("r2, r1", LinkEnds("r2", "r1")),
        ("site=Washington, DC", Labelled("site", "Washington, DC")),
        ("query=a=b", Labelled("query", "a=b")),
        (r"Washington\, DC,a\=b", LinkEnds("Washington, DC", "a=b")),
    ],
)
def test_each_form_is_read(text, target):
    assert (type(read_target(text)), read_target(text)) == (type(target), target)


def test_targets_name_each_element_once():
    named = elements_named(["site=east", "Washington, DC", "edge1,core1", "core1,edge1"], NETWORK)
    assert named == ["Washington, DC", "edge1", ("core1", "edge1")]
    assert elements_named(["duct=a5"], NETWORK) == [("core1", "edge1")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is no target"),
        ("a,b,c", "is no target"),
        ("site=", "is no target"),
        ("edge1,", "is no target"),
        ("egde1", "did you mean 'edge1'"),
        ("edge1,cor1", "did you mean 'core1'"),
        (r"core1,Washington\, DC", "no link joins"),
        ("site=eats", "did you mean 'east'"),
        ("sight=east", "no.* label 'sight'.*'site'"),
    ],
)
def test_a_target_that_names_nothing_is_refused(text, words):
    with pytest.raises(BadInput, match=words):
        elements_named([text], NETWORK)
