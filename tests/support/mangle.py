"""Puts a wrong value somewhere in a right one."""

import copy

from hypothesis import strategies as st

_WRONG = st.sampled_from([None, True, -1, 0.5, 10**30, "", "x" * 600, "e1", "\0", [], [[]], [1, {}], {}, {"x": None}])


def _places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from _places(value[key])


def mangled(data, value):
    value = copy.deepcopy(value)
    places = list(_places(value))
    parent, key = places[data.draw(st.integers(0, len(places) - 1))]
    parent[key] = data.draw(_WRONG)
    return value
