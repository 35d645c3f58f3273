"""Regions' rows, bounds and neighbours, against the rules that they print."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from tests.cases import quietly
from tests.panels import panel


@cache
def fitted():
    """Three slabs of z, two pieces of d, and two groups of g: twelve regions."""
    data = panel(n=600)
    points = {"z": [0.3, 0.6], "d": 6.0, "g": [["a", "c"], ["b"]]}
    fit = quietly("y ~ x + d | z + d + g", data, change_points=points, kinks="d")
    return data, fit._model.regions


def by_hand(data):
    return np.column_stack(
        [np.searchsorted([0.3, 0.6], data.z), data.d > 6, data.g == "b"]
    )


def test_rows_are_where_their_values_say():
    data, regions = fitted()
    expected = by_hand(data) @ [1, 3, 6]
    assert len(regions) == 12
    assert (regions.of_rows == expected).all()
    values = regions.frame.split_values(regions.variables)
    assert (regions.locate(values, len(data)) == expected).all()


def test_bounds_hold_just_the_regions_own_rows():
    _, regions = fitted()
    codes = regions.frame.sample.codes
    for r, bounds in enumerate(regions.bounds):
        inside = [np.isin(codes[v], list(slab)) for v, slab in bounds.items()]
        assert (np.all(inside, axis=0) == (regions.of_rows == r)).all()


def test_neighbours_are_one_step_apart_on_one_variable():
    data, regions = fitted()
    slabs = [by_hand(data)[regions.of_rows == r][0] for r in range(12)]
    expected = {
        (int((slabs[a] != slabs[b]).argmax()), a, b)
        for a, b in combinations(range(12), 2)
        if np.abs(slabs[a] - slabs[b]).sum() == 1
    }
    found = {
        (v, *pair) for (v, _), pairs in regions.neighbours.items() for pair in pairs
    }
    assert found == expected


@pytest.mark.parametrize("variables", [[], [0], [1, 2], [0, 2]], ids=str)
def test_coarser_regions_hold_the_finer(variables):
    data, regions = fitted()
    coarser, numbers = regions.along(variables), regions.numbers_along(variables)
    slabs = by_hand(data)[:, variables]
    assert len(coarser) == len(np.unique(slabs, axis=0))
    assert len(coarser) == len(
        np.unique(np.c_[slabs, numbers[regions.of_rows]], axis=0)
    )
    for rule, number in zip(regions.rules, numbers, strict=True):
        parts = set(coarser.rules[number].split(" & ")) - {"all rows"}
        assert parts <= set(rule.split(" & "))


def test_a_kink_divides_regions_but_not_cells():
    data, regions = fitted()
    assert (regions.cell_of_rows == by_hand(data) @ [1, 0, 3]).all()
    assert [regions.value_of(cut) for cut in regions.cuts] == [0.3, 0.6, 6.0, ["b"]]
