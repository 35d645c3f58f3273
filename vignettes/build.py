"""Run the Python blocks of the manual and README, and write what they show in place.

A block runs as a notebook cell would. What it prints, warns of or ends with goes in the
`text` block after it. If it ends with a figure, that is saved to the image linked after
it. A block fenced as `py` is only shown. With --check, nothing is written, and
an output that differs from the page's is an error. Name pages to run only those.
"""

import ast
import io
import re
import sys
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from difflib import unified_diff
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import pandas as pd

from pwglm import PWGLMWarning

HERE = Path(__file__).resolve().parent
CELL = re.compile(
    r"(?P<block>^```python\n(?P<code>.*?)^```\n)"
    r"(\n```text\n.*?^```\n)?"
    r"(?=(\n!\[[^\]]*\]\((?P<image>[^)]*)\))?)",
    re.DOTALL | re.MULTILINE,
)


def run(code, namespace):
    """The text that a cell shows, and the figure that it ends with, if any."""
    tree, printed = ast.parse(code), io.StringIO()
    last = tree.body.pop().value if isinstance(tree.body[-1], ast.Expr) else None
    with redirect_stdout(printed), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PWGLMWarning)
        exec(compile(tree, "<cell>", "exec"), namespace)
        value = last and eval(
            compile(ast.Expression(last), "<cell>", "eval"), namespace
        )
    figure = value if isinstance(value, plt.Figure) else None
    messages = dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in caught)
    parts = [textwrap.fill(message, 88) for message in messages]
    parts += [printed.getvalue(), "" if figure or value is None else repr(value)]
    lines = "\n".join(filter(None, parts)).rstrip().splitlines()
    return "\n".join(line.rstrip() for line in lines), figure


def build(page, write):
    namespace = {"__name__": "__main__"}

    def fill(cell):
        text, figure = run(cell["code"], namespace)
        if figure:
            image = page.parent / cell["image"]
            figure.savefig(
                image if write else io.BytesIO(), dpi=110, metadata={"Software": None}
            )
            plt.close(figure)
        return cell["block"] + (f"\n```text\n{text}\n```\n" if text else "")

    with TemporaryDirectory() as scratch, chdir(scratch):
        built = CELL.sub(fill, page.read_text(encoding="utf-8"))
    if write:
        page.write_text(built, encoding="utf-8")
    return built


if __name__ == "__main__":
    plt.switch_backend("agg")
    pd.set_option(
        "display.width", 88, "display.max_columns", 20, "display.max_colwidth", 60
    )
    names = {each for each in sys.argv[1:] if each != "--check"}
    stale = False
    for page in [HERE.parent / "README.md", *sorted(HERE.glob("*.md"))]:
        if names and page.name not in names:
            continue
        print(page.name, flush=True)
        before = page.read_text(encoding="utf-8").splitlines()
        after = build(page, write="--check" not in sys.argv).splitlines()
        if "--check" in sys.argv and after != before:
            print(*unified_diff(before, after, page.name, "now", lineterm=""), sep="\n")
            stale = True
    sys.exit("Some outputs have changed: run vignettes/build.py." if stale else 0)
