"""Models side by side: their numbers, their layout, and users' text in each format."""

import html
import pickle
import re
import shutil
import subprocess
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.text import Text

from pwglm import PWGLMError, compare, pwglm
from pwglm.report.numerals import with_error, with_interval
from tests.report import cases

LABELS = ["1. a_b & 5% $x$", "- *y* `z` <i>|\nq", "(a) -- {{< x >}}"]
FORMATS = "as_text", "as_markdown", "as_html", "as_latex"


def rows_of(summary):
    """The cells of the Markdown, by the name of their row and the line below it."""
    lines = re.findall(r"^\|(.*)\|$", summary.as_markdown(), flags=re.M)
    rows, name = {}, "head"
    for line in lines[:1] + lines[2:]:
        first, *cells = (c.strip().replace("\\", "") for c in line.split("|"))
        name = first or name
        rows.setdefault(name, []).append(cells)
    return rows


def words_of(summary):
    return " ".join(str(summary).split())


@cache
def nile():
    return compare({"One": cases.nile().update(change_points={}), "Two": cases.nile()})


@cache
def panels():
    data, errors = cases.panel_data(), {"cov_type": "HC1", "select": False}
    plain = pwglm("y ~ x + w", data, change_points={}, select=False)
    options = {"change_points": {"z": [0.5]}, "shared": "Intercept + w"}
    return plain, pwglm("y ~ w + x | z", data[1:], absorb="firm", **options, **errors)


@cache
def awkward():
    fits = cases.awkward("x"), cases.nile(), cases.separated()
    return compare(dict(zip(LABELS, fits, strict=True)))


def test_a_term_has_one_row_across_models_and_regions():
    rows = rows_of(nile())
    assert rows["head"] == [
        ["One", "Two", ""],
        ["all rows", "year <= 1898", "year > 1898"],
        ["", "n = 28", "n = 72"],
    ]
    # The means of the flow, and R's errors from lm.
    assert rows["Intercept"][0][1:] == ["1097.8***", "850.0***"]
    assert rows["Intercept"][1] == ["(16.9)", "(24.1)", "(15.0)"]
    assert rows["Jump in year"] == [["", "1898", ""], ["", "[1896, 1899]", ""]]
    assert rows["MDL"] == [["515.9", "504.4", ""]]
    assert "Two: Standard errors and p-values are conditional" in words_of(nile())
    assert "differ" not in words_of(nile())


def test_shared_terms_and_absorbed_effects():
    summary, data = compare(panels()), cases.panel_data()[1:]
    rows = rows_of(summary)
    formula = "y ~ w + x:C(z > 0.5) + C(firm)"
    expected = smf.ols(formula, data).fit(cov_type="HC1")
    table = summary.tables[1].loc["(2)"]
    np.testing.assert_allclose(table["estimate"][1:], expected.params[-3:])
    np.testing.assert_allclose(table["std_error"][1:], expected.bse[-3:])
    assert rows["head"][1] == ["all rows", "shared", "z <= 0.5", "z > 0.5"]
    assert [bool(cell) for cell in rows["w"][0]] == [True, True, False, False]
    assert [bool(cell) for cell in rows["x"][0]] == [True, False, True, True]
    assert [bool(cell) for cell in rows["Intercept"][0]] == [True, False, False, False]
    assert rows["firm effects"] == [["No", "Yes", "", ""]]
    assert rows["Jump in z"][1][1] == "(given)"
    assert "(2): Errors are HC1" in words_of(summary)
    assert "differ in their rows" in words_of(summary)
    assert "MDL" not in rows


def test_ratios_are_those_of_statsmodels():
    data = cases.claims_data().dropna()
    options = {"exposure": "years", "change_points": {}, "select": False}
    fits = [
        pwglm("claims ~ age", data, f, **options) for f in ("poisson", "quasipoisson")
    ]
    summary = compare(fits, exponentiate=True, alpha=0.1, stars=False)
    expected = smf.glm(
        "claims ~ age", data, family=sm.families.Poisson(), exposure=data.years
    ).fit()
    low, high = np.exp(expected.conf_int(0.1).loc["age"])
    rows = rows_of(summary)
    assert rows["age"][1][0] == f"[{low:.4f}, {high:.4f}]"
    assert rows["AIC"] == [[f"{expected.aic:.1f}", ""]]
    assert rows["Dispersion"] == [["", f"{expected.pearson_chi2 / 196:.2f}"]]
    assert "rate ratios, with 90% intervals" in words_of(summary)
    assert "*" not in str(summary)


@pytest.mark.slow
def test_kinks_tests_and_held_out_rows():
    data = cases.panel_data()
    bent = pwglm("bent ~ x + w | x", data, kinks="x")
    tested = pwglm("y ~ x + w | z", data, level=0.05)
    summary = compare({"K": bent, "T": tested, "H": tested.holdout(seed=0)})
    text = words_of(summary)
    assert "Kink in x" in text
    assert "allow for the kink's estimated place" in text
    assert "p < 0.001 " in text.partition("Jump in z")[2].partition("Observ")[0]
    assert "(other rows)" in text
    assert "These rows were held out" in text
    points = summary.tables[2]
    assert points["kind"].tolist() == ["kink", "jump", "jump"]
    assert points["estimate"].tolist() == pytest.approx([0.5] * 3, abs=0.06)


def test_intervals_can_be_left_out():
    summary = compare([cases.nile(), cases.sales()], intervals=False)
    assert "[" not in str(summary)
    assert "(given)" not in str(summary)
    assert summary.tables[2].loc["(1)", "estimate"] == 1898


def test_a_term_is_folded_in_the_models_that_have_it():
    data, options = cases.panel_data(), {"change_points": {}, "select": False}
    fits = [pwglm(f, data, **options) for f in ("y ~ x", "y ~ x + C(year)")]
    small, large = (smf.ols(f, data).fit() for f in ("y ~ x", "y ~ x + C(year)"))
    p = large.compare_f_test(small)[1]
    summary = compare(fits, fold="C(year)")
    assert rows_of(summary)["C(year)"] == [["", "19 columns"], ["", f"p = {p:.3f}"]]
    assert summary.tables[4]["p_value"].tolist() == pytest.approx([p])


def test_a_wide_table_goes_on_below_and_loses_nothing():
    text = str(compare([cases.nile()] * 5 + [cases.thirty()]))
    assert max(map(len, text.splitlines())) <= 88
    assert text.count("year > 1898") == 5
    assert len(re.findall("Observations", text)) < len(re.findall("Intercept", text))
    assert len(re.findall(r"n = \d+", text)) == 40
    assert "Region 30 is u > 0.3 & v > 0.3." in " ".join(text.split())


def test_a_model_without_coefficients():
    empty = pwglm("noise ~ x", cases.panel_data(), change_points={})
    summary = compare([empty], fold=True)
    assert summary.tables[1].empty
    assert all("400" in getattr(summary, name)() for name in FORMATS)


def test_it_pickles():
    again = pickle.loads(pickle.dumps(nile()))
    assert all(getattr(again, name)() == getattr(nile(), name)() for name in FORMATS)
    assert again.tables[1].equals(nile().tables[1])


def test_labels_stay_text():
    labels = [label.replace("\n", r"\n") for label in LABELS]
    root = ElementTree.fromstring(awkward().as_html())
    assert set(labels) <= {"".join(cell.itertext()) for cell in root.iter("th")}
    for table in root.iter("table"):
        spans = {sum(int(c.get("colspan", 1)) for c in row) for row in table.iter("tr")}
        assert len(spans) == 1
    markdown = awkward().as_markdown()
    read = html.unescape(re.sub(r"\\(.)", r"\1", markdown))
    assert all(label in read for label in labels)
    live = re.sub(r"\\.", "X", markdown)
    assert not re.search(r"<i|\{\{<| -- |[$_`*\[]|^(1\.|-|\(a\)) ", live, flags=re.M)
    assert r"a\_b \& 5\% \$x\$" in awkward().as_latex()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    wide = compare([cases.sales()] * 2 + [cases.thirty(), cases.awkward()])
    body = [each.as_latex() for each in (nile(), awkward(), compare(panels()), wide)]
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "c.tex").write_text("\n".join([opening, *body, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "c.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout


def test_latex_sets_signs_and_powers():
    text = cases.nile().summary().as_latex()
    assert r"year $\leq$ 1898" in text
    assert r"$<$2${}\times10^{-16}$" in text


def test_only_quarto_gets_latex_inside_its_markdown(monkeypatch):
    for shown in (cases.nile(), cases.nile().summary(), nile()):
        monkeypatch.delenv("QUARTO_FIG_FORMAT", raising=False)
        plain = shown._repr_markdown_()
        assert "year <= 1898" in plain
        assert not re.search("#|tabular|:::", plain)
        monkeypatch.setenv("QUARTO_FIG_FORMAT", "pdf")
        for_pdf, for_others = shown._repr_markdown_().split(".content-hidden")
        assert r"\begin{tabular}" in for_pdf
        assert plain in for_others


def test_estimates_have_the_decimals_of_their_errors():
    assert with_error(-0.00004, 0.5123, 3) == ["0.000", "0.512"]
    assert with_error(1.2e-9, 3.45e-10, 3) == ["1.20e-09", "3.45e-10"]
    assert with_error(2.0, np.nan, 3) == ["2.00", "NaN"]
    assert with_error(2.0, 1e-16, 3) == ["2.00", "1.00e-16"]
    assert with_interval(1.00127, 1.00062, 1.00192, 2) == ["1.0013", "1.0006", "1.0019"]
    assert with_interval(2.5, 0.0, np.inf, 3) == ["2.50", "0", "Inf"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: compare(fit), r"list or a dict of fits, as in compare\(\[a, b"),
        (lambda fit: compare([]), "at least one fit"),
        (lambda fit: compare([fit, fit.glm]), r"Model \(2\) is a GLMRes.*summary_col"),
        (lambda fit: compare({1: fit, "1": fit}), "label of its own"),
        (lambda fit: compare({" ": fit}), "label of its own"),
        (lambda fit: compare([fit, fit], fold="x"), "not a term of any of the models"),
        (lambda fit: compare({"A": fit}, exponentiate=True), "Model A has no ratios"),
        (lambda fit: compare([fit], digits=0), "digits must be at least 1"),
        (lambda fit: compare([fit], alpha=5), "alpha must be"),
        (lambda fit: compare([fit], stars="no"), "True or False"),
        (lambda fit: compare([fit], star=False), "Did you mean 'stars'"),
    ],
)
def test_bad_input_says_what_would_work(call, message):
    with pytest.raises(PWGLMError, match=message):
        call(cases.nile())


@cache
def corner():
    """A slope that changes with z, and beyond that cut with a factor."""
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 400))
    g = rng.choice(["a", "b"], 400)
    y = x * (z > 0) * np.where(g == "a", 2, 4) + noise / 2
    data = {"x": x, "z": z, "g": g, "y": y}
    return pwglm("y ~ x | z + g", data, partition="tree", level=0.01)


def test_tested_groups_of_levels_have_their_p_value():
    text = words_of(compare([corner()])).partition("Jump in g where z >")[2]
    assert "{b} p < 0.001 Observations" in text


def test_a_forest_gives_the_test_of_every_cut_of_a_tree():
    figure = corner().plot("forest", "x")
    notes = " ".join(" ".join(t.get_text() for t in figure.findobj(Text)).split())
    assert re.search(r"g in \{b\} where z > \S+: p < 0.001", notes)
