"""A LaTeX fragment that needs only booktabs, and fits the standard classes' pages."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pwglm.report.formats.groups import Cell, Row, rows_of
from pwglm.report.table import Column, Page, Table, total_width
from pwglm.report.text import printable, width, wrap

_PAGE = 78  # digits across an article's text, in footnote size
_PAGE_OF_NUMBERS = 88  # characters, since points, brackets and stars are narrow
_NARROWING = 0.8  # of a box among such numbers, since it does not shrink with the font
_POWER_WIDTH = 2  # digits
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
    parts = [_OPENING]
    if page.title:
        parts.append(rf"{{\normalsize\bfseries {page.title}\par}}\nopagebreak")
    parts += [part for table in page.tables for part in _parts(table)]
    if page.notes:
        parts.append(_title("Notes"))
        parts += [_escape(note) + r"\par\smallskip" for note in page.notes]
    return "\n".join([*parts, r"\endgroup", ""])


def _escape(text: str) -> str:
    """TeX cannot hyphenate a long name, so it is given places to break."""
    runs = re.split("\0", re.sub(r"(\S{12})(?=\S{4})", "\\1\0", printable(text)))
    return _with_signs(r"\penalty500{}".join(map(literal, runs)))


def _with_signs(escaped: str) -> str:
    """A rule's inequalities, and the minus of a number that stands alone."""
    escaped = escaped.replace(" $<$= ", r" $\leq$ ").replace(" $>$= ", r" $\geq$ ")
    return re.sub(r"(^| |\{\[\})-\{\}(?=\d)", r"\1$-$", escaped)


def literal(text: str) -> str:
    """What TeX prints as this text."""
    return "".join(_ESCAPES.get(c, c) for c in text)


def _number(text: str) -> str:
    powers = re.sub(
        r"(?<=\d)e(?:\+|(-)\{\})0*(\d+)", r"${}\\times10^{\1\2}$", literal(text)
    )
    return powers.replace("-{}", "$-$")


def _title(text: str) -> str:
    return rf"\bigskip\textbf{{{_escape(text)}}}\par\nopagebreak"


def _parts(table: Table) -> Iterator[str]:
    if table.title:
        yield _title(table.title)
    if table.has_groups:
        for columns in table.pieces(_PAGE_OF_NUMBERS):
            yield from _grouped(columns)
    else:
        widened = replace(table, columns=list(map(_with_room, table.columns)))
        for columns in widened.pieces(_PAGE):
            yield from _tabulars(columns, table.has_header)
    for note in table.notes:
        yield r"\nopagebreak\smallskip " + _escape(note) + r"\par"


def _with_room(column: Column) -> Column:
    """For powers of ten, which are wider than the e that they replace."""
    if column.numeric and any(re.search(r"\de[-+]", cell) for cell in column.cells):
        return replace(column, least=column.width + _POWER_WIDTH)
    return column


def _grouped(columns: Sequence[Column]) -> Iterator[str]:
    """Stars take no width, so that numbers stay centred. The wider gaps hold them."""
    rows = rows_of(columns)
    head = [r"\toprule", _row(rows.labels)]
    if rows.headers:
        head += [_underlines(rows.labels), *map(_row, rows.headers)]
    body = [_row(row, has_numbers=True) for row in rows.body]
    foot = [r"\midrule"] * bool(body) + list(map(_row, rows.foot))
    opening = rf"\begin{{tabular}}{{@{{}}l{'c' * (len(columns) - 1)}}}"
    heights = [
        max(len(wrap(cell.text, total_width(cell.columns))) for cell in row)
        for row in rows.body
    ]
    spans = list(_spans([row[0].text for row in rows.body], heights))
    for span in spans:
        lines = [*head, r"\midrule", *body[span], *(foot if span is spans[-1] else [])]
        yield _fitted("\n".join([opening, *lines, r"\bottomrule", r"\end{tabular}"]))


def _fitted(tabular: str) -> str:
    """TeX measures it, and takes a smaller size only if the page is too narrow."""
    lines = [
        r"\medskip{\setlength{\tabcolsep}{6pt}\def\pwglmtable{%",
        tabular + "}%",
        r"\sbox0{\pwglmtable}%",
        r"\ifdim\wd0>\linewidth\scriptsize\setlength{\tabcolsep}{4pt}\fi",
        r"\pwglmtable\par}",
    ]
    return "\n".join(lines)


def _underlines(labels: Row) -> str:
    rules, last = [], 1
    for cell in labels[1:]:
        first, last = last + 1, last + len(cell.columns)
        rules.append(rf"\cmidrule(lr){{{first}-{last}}}")
    return "".join(rules)


def _row(row: Row, *, has_numbers: bool = False) -> str:
    name, *others = row
    cells = [_escape(name.text)]
    if name.columns[0].limit and name.text:
        cells = [_box(cells[0], name.columns[0].width * _NARROWING, r"\raggedright")]
    cells += [_centred(cell, has_numbers) for cell in others]
    return " & ".join(cells) + r" \\"


def _centred(cell: Cell, is_number: bool) -> str:
    text = _number(cell.text) if is_number else _escape(cell.text)
    room = total_width(cell.columns)
    if width(printable(cell.text)) > room:
        text = _box(text, room * _NARROWING, r"\centering")
    if cell.mark:
        gap = r"\," if text.endswith("$") else ""  # after a power of ten
        text += rf"\rlap{{{gap}$^{{{cell.mark}}}$}}"
    if len(cell.columns) > 1:
        return rf"\multicolumn{{{len(cell.columns)}}}{{c}}{{{text}}}"
    return text


def _box(text: str, characters: float, alignment: str) -> str:
    share = characters / (_PAGE + 2)
    return rf"\parbox[t]{{{share:.2f}\linewidth}}{{{alignment}\strut {text}\strut}}"


def _tabulars(columns: Sequence[Column], has_header: bool) -> Iterator[str]:
    spare = (_PAGE - total_width(columns)) / max(sum(not c.numeric for c in columns), 1)
    header, *rows = (
        " & ".join(row) + r" \\"
        for row in zip(*(_cells(column, spare) for column in columns), strict=True)
    )
    kinds = "".join(
        "r@{\\,}l" if c.mark_width else "r" if c.numeric else "l" for c in columns
    )
    heights = [
        max(len(wrap(c.cells[row], c.limit or _PAGE)) for c in columns)
        for row in range(len(rows))
    ]
    for span in _spans(columns[0].cells, heights):
        body = rows[span]
        if has_header:
            body = [r"\toprule", header, r"\midrule", *body, r"\bottomrule"]
        opening = rf"\medskip\begin{{tabular}}{{@{{}}{kinds}@{{}}}}"
        yield "\n".join([opening, *body, r"\end{tabular}\par"])


def _spans(names: Sequence[str], heights: Sequence[int]) -> Iterator[slice]:
    """Runs of rows that fit on a page. A row stays with the unnamed one below it."""
    start = lines = 0
    for row, (name, height) in enumerate(zip(names, heights, strict=True)):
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
        room = column.width + spare * (not column.numeric)
        cells = [_box(cell, room, r"\raggedright") if cell else "" for cell in cells]
    if not column.mark_width:
        return cells
    return [f"{c} & {m}" for c, m in zip(cells, ["", *column.marks], strict=True)]
