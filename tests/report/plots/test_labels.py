"""Labels neither overlap nor vanish, and a user's text stays text."""

import io
import pickle
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.cbook import is_math_text
from matplotlib.text import Text
from numpy.testing import assert_allclose

from pwglm import pwglm
from tests.report import cases
from tests.report.plots.artists import marked

DATA = pd.DataFrame({"t": np.arange(1000, 3000), "y": cases.scatter(2000, 2)})
DATA["u"], DATA["x"] = cases.scatter(2000, 3), cases.scatter(2000, 5)
CLOSE = [1500, 2000, 2010, 2020, 2990]
DOZENS = [*range(1050, 2800, 50), 2760, 2770, 2780]


def given(formula, points, data=DATA, **options):
    return pwglm(
        formula, data, change_points=points, select=False, min_size=1, **options
    )


def assert_legible(figure, texts, expected):
    assert [text.get_text() for text in texts] == list(map(str, expected))
    boxes = [text.get_window_extent() for text in texts]
    assert all(figure.bbox.contains(*corner) for b in boxes for corner in b.corners())
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("kind", ["partition", "fit", "residuals"])
def test_close_kinks_each_have_a_label_and_a_line_to_it(kind):
    figure = given("y ~ t", {"t": CLOSE}, kinks="t").plot(kind, "t")
    figure.draw_without_rendering()
    (ax,), (strip,) = figure.axes, figure.axes[0].child_axes
    texts = strip.get_xticklabels()
    assert_legible(figure, texts, [f"kink {t}" for t in CLOSE])
    starts, ends = np.array(marked(strip, "leaders")[0].get_segments()).swapaxes(0, 1)
    assert_allclose((ax.transAxes - ax.transData).transform(starts)[:, 0], CLOSE)
    middles = [text.get_window_extent().intervalx.mean() for text in texts]
    assert_allclose(ax.transAxes.transform(ends)[:, 0], middles, atol=1)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["partition", "fit"])
@pytest.mark.parametrize("is_own", [True, False])
def test_dozens_of_regions_along_one_variable(kind, is_own):
    ax = None if is_own else plt.subplots(figsize=(6.4, 6))[1]
    figure = given("y ~ 1 | t", {"t": DOZENS}).plot(kind, ax=ax)
    figure.draw_without_rendering()
    (ax,) = figure.axes
    assert_legible(figure, ax.child_axes[0].get_xticklabels(), DOZENS)
    numbers = [text for text in ax.texts if text.get_text().isdigit()]
    assert_legible(figure, numbers, range(1, len(DOZENS) + 2))


@pytest.mark.slow
def test_narrow_cells_of_a_grid():
    points = {"t": [1500, 2000, 2040, 2080, 2500], "u": [-0.03, 0.0, 0.03]}
    data = DATA.assign(u=np.resize([-0.5, -0.02, 0.02, 0.5], 2000) + DATA.u / 100)
    figure = given("y ~ 1 | t + u", points, data).plot()
    figure.draw_without_rendering()
    ax = figure.axes[0]
    assert_legible(figure, ax.texts, range(1, 25))
    texts = ax.child_axes[1].get_yticklabels()
    assert_allclose([float(text.get_text()) for text in texts], points["u"])
    assert_legible(figure, texts, [text.get_text() for text in texts])


@pytest.mark.slow
def test_curves_that_end_together_have_separate_numbers():
    fit = given(
        "y ~ x | t",
        {"t": [*range(1250, 3000, 250)]},
        DATA.assign(y=DATA.y + 9 * DATA.x),
    )
    figure = fit.plot()
    figure.draw_without_rendering()
    assert_legible(figure, figure.axes[1].texts, range(1, 9))


def test_labels_follow_a_zoom_and_survive_a_pickle():
    figure = given("y ~ 1 | t", {"t": CLOSE}).plot()
    figure = pickle.loads(pickle.dumps(figure))
    (ax,) = figure.axes
    ax.set_xlim(1990, 2030)
    figure.draw_without_rendering()
    assert_allclose(ax.child_axes[0].get_xticks(), [np.nan, 0.25, 0.5, 0.75, np.nan])


def test_every_level_of_dozens_is_named():
    names = [f"state {i:02}" for i in range(50)]
    figure = given("y ~ 1 | g", {"g": [names[25:]]}, DATA.assign(g=names * 40)).plot()
    figure.draw_without_rendering()
    assert_legible(figure, figure.axes[0].get_xticklabels(), names)


def priced(family):
    """Every name and level would be bad mathematics, on a scale too long to name."""
    levels = [f"${5 * i}_${5 * i + 5}" for i in range(40)]
    data = pd.DataFrame({"$p_$": pd.Categorical(levels * 10, levels, ordered=True)})
    data["$x^$"], data["$g_$"] = (
        cases.scatter(400, 2),
        np.resize(["$a_$", "$b^$", "$_$"], 400),
    )
    y = cases.scatter(400, 3) + 0.3 * (data["$p_$"] > "$95_$100")
    data["_$y_$"] = y if family == "gaussian" else np.where(y > 0, "$y^$", "$n^$")
    formula = "`_$y_$` ~ `$x^$` + `$g_$` | `$p_$` + `$x^$`"
    return given(formula, {"$p_$": ["$95_$100"]}, data, family=family)


def drawn_texts(figure):
    figure.savefig(io.BytesIO(), format="svg")
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize(
    ("kind", "variable"),
    [
        ("partition", None),
        ("partition", "$p_$"),
        ("partition", ["$p_$", "$x^$"]),
        ("partition", ["$g_$", "$p_$"]),
        ("partition", ["$g_$", "$x^$", "$p_$"]),
        ("fit", "$p_$"),
        ("coefficients", None),
        ("profile", None),
        ("residuals", None),
    ],
)
def test_a_level_with_dollars_is_text(kind, variable, family):
    texts = drawn_texts(priced(family).plot(kind, variable))
    assert not any(map(is_math_text, texts))
    assert any(r"\$95_\$100" in text for text in texts)


def test_a_legend_keeps_a_name_that_begins_with_an_underscore():
    figure = priced("binomial").plot(variable=["$p_$", "$x^$"])
    assert figure.legends[0].get_texts()[0].get_text() == r"_\$y_\$ = \$y^\$"


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"text.parse_math": False}, "_$y_$"), ({"text.usetex": True}, r"\_\$y\_\$")],
)
def test_text_is_escaped_as_the_users_settings_need(settings, expected):
    with plt.rc_context(settings):
        assert priced("gaussian").plot("fit", "$x^$").axes[0].get_ylabel() == expected
