import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sfcd.model.erlang import blocking, slots_for


@given(st.floats(0.01, 30), st.integers(0, 40))
def test_blocking_is_erlangs_formula(load, slots):
    terms = [load**n / math.factorial(n) for n in range(slots + 1)]
    assert blocking(load, slots) == pytest.approx(terms[-1] / sum(terms))


@given(st.floats(0.001, 5000), st.sampled_from([1e-6, 0.001, 0.01, 0.2]))
def test_slots_are_the_fewest_that_meet_the_target(load, target):
    slots = slots_for(load, target)
    assert blocking(load, slots) <= target * (1 + 1e-9)
    assert blocking(load, slots - 1) > target * (1 - 1e-9)
