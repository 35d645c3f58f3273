"""Names stay text, and tables fit the page, in every format."""

import html
import re
import shutil
import subprocess
from unicodedata import east_asian_width
from xml.etree import ElementTree

import pytest

from tests.report import cases

NAMES = ["$g_$", "$y^$", *cases.AWKWARD]


def columns_of(line):
    return sum(2 if east_asian_width(c) in "WF" else 1 for c in line)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["W_" * 60, "長い名前" * 30, "a b\nc\t" * 30])
def test_text_is_never_wider_than_the_page(name):
    fit = cases.awkward(name)
    summaries = [
        fit.summary(digits=d, compact=c) for d in (4, 17) for c in (False, True)
    ]
    for shown in (fit, *summaries):
        assert max(map(columns_of, repr(shown).splitlines())) <= 88


def test_many_regions_wrap_and_none_is_lost():
    text = str(cases.thirty().summary(compact=True, full=True))
    assert max(map(len, text.splitlines())) <= 88
    assert re.findall(r"Region (\d+)", text) == [str(r) for r in range(1, 31)]


def test_wide_characters_keep_the_columns_straight():
    text = str(cases.awkward("名前").summary(compact=True))
    table = text.partition("Regions\n")[2].partition("\n\n")[0]
    assert "名前" in table
    assert len(set(map(columns_of, table.splitlines()))) == 1


def test_text_keeps_names():
    text = str(cases.awkward("x").summary())
    assert all(name in text for name in NAMES)


def test_html_keeps_names_and_sets_no_colour():
    page = cases.awkward("x").summary().as_html()
    root = ElementTree.fromstring(page)
    assert all(name in "".join(root.itertext()) for name in NAMES)
    assert "x" not in [bold.text for bold in root.iter("b")]
    assert all(text.count("$") <= 1 for text in root.itertext())
    assert set(re.findall(r"(?:color|background):([^;\"]+)", page)) == {
        "inherit",
        "none",
    }


def test_markdown_keeps_names():
    text = cases.awkward("x").summary().as_markdown()
    read = html.unescape(re.sub(r"\\(.)", r"\1", text))
    assert all(name in read for name in NAMES)
    live = re.sub(r"\\.", "", text)
    assert not re.search(r"<b|[$_`\[~^]", live)
    for table in re.findall(r"(?:^\|.*\n)+", live, flags=re.M):
        assert len({row.count("|") for row in table.splitlines()}) == 1


def test_latex_escapes_names():
    text = cases.awkward("x").summary().as_latex().replace(r"\penalty500{}", "")
    for escaped in (
        r"$<$b$>$x$<$/b$>$",
        r"a\_b \& 5\%",
        r"\$1$|$\$2",
        r"c:\textbackslash{}d\textasciicircum{}e$\sim$f",
        r"{[}{*}\#{]}",
        "007, 1e5",
    ):
        assert escaped in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    fits = cases.awkward(), cases.thirty(), cases.separated()
    body = [fit.summary(compact=c).as_latex() for fit in fits for c in (False, True)]
    opening = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "s.tex").write_text("\n".join([opening, *body, r"\end{document}"]))
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "s.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout
