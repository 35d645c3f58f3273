"""A LaTeX fragment that needs only booktabs, and fits the standard classes' pages."""

import re
from collections.abc import Iterator, Sequence

from pwglm.report.table import Column, Page, Table, total_width
from pwglm.report.text import printable, wrap

_PAGE = 78  # digits across an article's text, in footnote size
_MOST_LINES = 40  # a tabular cannot break across pages
_ESCAPES = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: "{" + character + "}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"$\sim$",
    "<": r"$<$",
    ">": r"$>$",
    "|": r"$|$",
    "-": "-{}",
    "'": "{'}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
}
_OPENING = (
    r"\begingroup\footnotesize\raggedright\frenchspacing"
    r"\setlength{\parskip}{0pt}\setlength{\tabcolsep}{4pt}"
)


def as_latex(page: Page) -> str:
    parts = [_OPENING, rf"{{\normalsize\bfseries {page.title}\par}}\nopagebreak"]
    parts += [part for table in page.tables for part in _parts(table)]
    if page.notes:
        parts.append(_title("Notes"))
        parts += [_escape(note) + r"\par\smallskip" for note in page.notes]
    return "\n".join([*parts, r"\endgroup", ""])


def _escape(text: str) -> str:
    """TeX cannot hyphenate a long name, so it is given places to break."""
    runs = re.split("\0", re.sub(r"(\S{12})(?=\S{4})", "\\1\0", printable(text)))
    return r"\penalty500{}".join(map(literal, runs))


def literal(text: str) -> str:
    """What TeX prints as this text."""
    return "".join(_ESCAPES.get(c, c) for c in text)


def _number(text: str) -> str:
    return re.sub(r"(?<!e)-\{\}", "$-$", literal(text))


def _title(text: str) -> str:
    return rf"\bigskip\textbf{{{_escape(text)}}}\par\nopagebreak"


def _parts(table: Table) -> Iterator[str]:
    if table.title:
        yield _title(table.title)
    for columns in table.pieces(_PAGE):
        yield from _tabulars(columns, table.has_header)
    for note in table.notes:
        yield r"\nopagebreak\smallskip " + _escape(note) + r"\par"


def _tabulars(columns: Sequence[Column], has_header: bool) -> Iterator[str]:
    spare = (_PAGE - total_width(columns)) / max(sum(not c.numeric for c in columns), 1)
    header, *rows = (
        " & ".join(row) + r" \\"
        for row in zip(*(_cells(column, spare) for column in columns), strict=True)
    )
    kinds = "".join(
        "r@{\\,}l" if c.mark_width else "r" if c.numeric else "l" for c in columns
    )
    for span in _spans(columns):
        body = rows[span]
        if has_header:
            body = [r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
        opening = rf"\medskip\begin{{tabular}}{{@{{}}{kinds}@{{}}}}"
        yield "\n".join([opening, *body, r"\end{tabular}\par"])


def _spans(columns: Sequence[Column]) -> Iterator[slice]:
    """Runs of rows that fit on a page. A row stays with the unnamed one below it."""
    start = lines = 0
    for row, name in enumerate(columns[0].cells):
        height = max(len(wrap(c.cells[row], c.limit or _PAGE)) for c in columns)
        if name and lines and lines + height > _MOST_LINES:
            yield slice(start, row)
            start, lines = row, 0
        lines += height
    yield slice(start, None)


def _cells(column: Column, spare: float) -> list[str]:
    escape = _number if column.numeric else _escape
    cells = [_escape(column.header), *map(escape, column.cells)]
    # Letters can be much wider than digits, so text with little to spare gets a box.
    if column.limit or (not column.numeric and column.width > max(14, 2 * spare)):
        share = (column.width + spare * (not column.numeric)) / (_PAGE + 2)
        box = rf"\parbox[t]{{{share:.2f}\linewidth}}{{\raggedright\strut "
        cells = [box + cell + r"\strut}" if cell else "" for cell in cells]
    if not column.mark_width:
        return cells
    return [f"{c} & {m}" for c, m in zip(cells, ["", *column.marks], strict=True)]
