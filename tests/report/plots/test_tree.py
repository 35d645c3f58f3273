"""The tree plot, and cuts that other plots draw only within their scopes."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwglm import PWGLMError
from tests.cases import quietly
from tests.report.plots.artists import curves, marked
from tests.trees import nested, splits

FORMULA = "y ~ x | a + b + c + d"
TREE = splits(("all rows", "a", 0.5), ("a > 0.5", "b", 0.25))


def texts(figure, gid):
    return [text for text in figure.texts if text.get_gid() == gid]


def by_group():
    data = nested(n=200).assign(g=["p", "q"] * 100)
    table = splits(("g in {p}", "d", 0.3, "kink"), ("g in {q}", "d", 0.7, "kink"))
    return quietly("y ~ d", data, by="g", change_points=table, select=False)


def test_each_leaf_has_its_size_and_its_own_line():
    data = nested(n=300)
    fit = quietly(FORMULA, data, change_points=TREE, select=False)
    figure = fit.plot("tree")
    conditions = {text.get_text() for text in texts(figure, "condition")}
    assert conditions == {"a <= 0.5", "a > 0.5", "b <= 0.25", "b > 0.25"}
    leaves = zip(figure.axes, texts(figure, "leaf"), fit.regions["rule"], strict=True)
    for panel, text, rule in leaves:
        rows, ((x, y),) = data.query(rule), curves(panel)
        assert text.get_text().endswith(f"n = {len(rows)}")
        assert_allclose(y, np.polyval(np.polyfit(rows.x, rows.y, 1), x))


@pytest.mark.slow
def test_nothing_overlaps_at_a_dozen_leaves():
    given = {"a": [0.3, 0.6], "b": [0.5], "c": [0.5]}
    figure = quietly(FORMULA, nested(n=600), change_points=given).plot("tree")
    figure.canvas.draw()
    artists = [*texts(figure, "condition"), *texts(figure, "leaf"), *figure.axes]
    boxes = [artist.get_window_extent() for artist in artists]
    assert len(figure.axes) == 12
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for b in boxes for corner in b.corners())


def test_too_many_leaves_are_refused():
    given = {name: np.linspace(0, 1, 8)[1:-1] for name in "ab"}
    fit = quietly("y ~ 1 | a + b", nested(), change_points=given, min_size=2)
    with pytest.raises(PWGLMError, match="49 leaves"):
        fit.plot("tree")


def test_a_cut_stops_at_the_one_above_it():
    (panel, *_) = quietly(FORMULA, nested(n=300), change_points=TREE).plot().axes
    upright, level = marked(panel, "edge")
    assert list(upright.get_ydata()) == [0, 1]
    assert_allclose(level.get_ydata(), 0.25)
    low, high = panel.get_xlim()
    assert_allclose(low + np.multiply(level.get_xdata(), high - low), [0.5, high])


@pytest.mark.parametrize("kind", ["partition", "fit", "tree"])
def test_each_group_has_a_panel_with_its_own_kink(kind):
    panels = by_group().plot(kind).axes
    places = [[line.get_xdata()[0] for line in marked(p, "kink")] for p in panels]
    assert_allclose(places, [[0.3], [0.7]])
    for panel, (place,) in zip(panels, places, strict=True):
        (left_x, left_y), (right_x, right_y) = curves(panel)
        assert_allclose([left_x[-1], left_y[-1]], [place, right_y[0]])
        assert right_x[0] == place


def test_in_one_panel_each_group_has_a_colour():
    _, ax = plt.subplots()
    by_group().plot("fit", ax=ax)
    colours = [line.get_color() for line in marked(ax, "fit")]
    assert colours[0] == colours[1] != colours[2] == colours[3]
    assert all(np.ptp(line.get_ydata()) < 0.3 for line in marked(ax, "kink"))


def test_an_effect_runs_through_the_leaves_that_it_meets():
    """Along a, each side of b is reached from the one region on the left."""
    fit = quietly("y ~ 1 | a + b", nested(n=300), change_points=TREE, select=False)
    (panel,) = fit.plot("effect", "a", reference=0.2).axes
    heights = sorted({round(y[0], 9) for _, y in curves(panel)})
    assert_allclose(heights, sorted(fit.params - fit.params.iloc[0]), atol=1e-8)
