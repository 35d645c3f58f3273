"""An HTML fragment. It names no colour, so it suits light and dark pages alike."""

from collections.abc import Iterator, Sequence
from html import escape

from pwglm.report.table import Column, Page, Table
from pwglm.report.text import printable

# Styles are inline because notebooks and repository pages remove style sheets.
_RULE = "1px solid currentColor"
_TABLE = (
    "border-collapse:collapse;border:none;margin:0 0 .5em;width:auto;table-layout:auto;"
    "color:inherit;font-size:inherit;font-variant-numeric:tabular-nums"
)
_CELL = "border:none;vertical-align:top;padding:.15em .6em"
_TEXT = "text-align:left;overflow-wrap:anywhere"
_NUMBER = "text-align:right;white-space:nowrap"
_MARK = "text-align:left;white-space:nowrap;padding-left:0"
_SMALL = "margin:.2em 0;font-size:.92em"


def as_html(page: Page) -> str:
    parts = [f'<p style="margin:0 0 .5em;font-size:1.15em"><b>{page.title}</b></p>']
    parts += [part for table in page.tables for part in _parts(table)]
    if page.notes:
        items = "".join(f"<li>{_escape(note)}</li>" for note in page.notes)
        parts += [_title("Notes"), f'<ul style="{_SMALL}">{items}</ul>']
    opening = (
        '<div class="pwglm tex2jax_ignore mathjax_ignore" '
        'style="max-width:60em;overflow-x:auto;overflow-wrap:break-word">'
    )
    return "\n".join([opening, *parts, "</div>"])


def _escape(text: str) -> str:
    # MathJax pairs dollar signs only within one run of text.
    return escape(printable(text)).replace("$", "<span>$</span>")


def _title(text: str) -> str:
    return f'<p style="margin:1.1em 0 .35em"><b>{_escape(text)}</b></p>'


def _parts(table: Table) -> Iterator[str]:
    if table.title:
        yield _title(table.title)
    for columns in table.flowing_pieces():
        yield _piece(columns, table.has_header)
    for note in table.notes:
        yield f'<p style="{_SMALL}">{_escape(note)}</p>'


def _piece(columns: Sequence[Column], has_header: bool) -> str:
    header, *rows = (
        f'<tr style="background:none">{"".join(row)}</tr>'
        for row in zip(*map(_cells, columns), strict=True)
    )
    body = "\n".join(["<tbody>", *rows, "</tbody>"])
    if not has_header:
        return f'<table style="{_TABLE}">{body}</table>'
    return (
        f'<table style="{_TABLE};border-top:{_RULE};border-bottom:{_RULE}">\n'
        f'<thead style="border-bottom:{_RULE}">{header}</thead>\n{body}</table>'
    )


def _cells(column: Column) -> list[str]:
    style = _NUMBER if column.numeric else _TEXT
    if not column.numeric and column.width <= 20:
        style += ";white-space:nowrap"
    cells = [_cell("th", style, column.header)]
    cells += [_cell("td", style, cell) for cell in column.cells]
    if not column.mark_width:
        return cells
    marks = [_cell("th", _MARK, ""), *(_cell("td", _MARK, m) for m in column.marks)]
    return [cell + mark for cell, mark in zip(cells, marks, strict=True)]


def _cell(tag: str, style: str, text: str) -> str:
    return f'<{tag} style="{_CELL};{style}">{_escape(text)}</{tag}>'
