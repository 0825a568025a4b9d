from fractions import Fraction

import pytest

from sfcd.formats.kubernetes.quantities import as_capacity, as_request, quantities, quantity


@pytest.mark.parametrize(
    ("stated", "value"),
    [
        ("2", 2),
        (2, 2),
        (0.1, Fraction(1, 10)),
        ("250m", Fraction(1, 4)),
        ("5n", Fraction(5, 10**9)),
        (".5", Fraction(1, 2)),
        ("+1.", 1),
        ("1.5Gi", 3 * 2**29),
        ("129M", 129 * 10**6),
        ("129e6", 129 * 10**6),
        ("12E-1", Fraction(6, 5)),
        ("1E", 10**18),
        ("1Ei", 2**60),
    ],
)
def test_a_quantity_is_read_exactly(stated, value):
    assert quantity(stated) == value


@pytest.mark.parametrize("stated", ["", "Gi", "1K", "1gi", "1 Gi", "1e", "1e9999", "1.2.3", "٣", None, True, [1]])
def test_what_is_no_quantity_is_refused(stated):
    with pytest.raises(ValueError, match="is no quantity"):
        quantity(stated)


def test_requests_round_up_and_capacities_down():
    stated = {"cpu": "1500u", "memory": "100Mi", "ephemeral-storage": "2Gi", "hugepages-2Mi": "1Gi", "a.io/gpu": "2"}
    exact = {"storage_gb": 2, "hugepages-2Mi": 1, "a.io/gpu": 2}
    assert as_request(quantities(stated)) == {"cpu": 0.002, "memory_gb": 0.098, **exact}
    assert as_capacity(quantities(stated)) == {"cpu": 0.001, "memory_gb": 0.097, **exact}


def test_amounts_stay_within_what_a_scenario_may_state():
    assert as_capacity(quantities({"cpu": "-1", "a.io/many": "1E"})) == {"cpu": 0, "a.io/many": 10**12}
