"""An HTML fragment. It names no colour, so it suits light and dark pages alike."""

from collections.abc import Iterator, Sequence
from html import escape

from pwglm.report.formats.groups import Cell, Row, rows_of
from pwglm.report.table import Column, Page, Table, total_width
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
_CENTRED = "text-align:center;padding:.15em 1.1em"
_HANGING = "display:inline-block;width:0;white-space:nowrap"
_SMALL = "margin:.2em 0;font-size:.92em"
_WIDE_PAGE = 120  # characters of a comparison that the fragment's 60 em hold


def as_html(page: Page) -> str:
    heading = f'<p style="margin:0 0 .5em;font-size:1.15em"><b>{page.title}</b></p>'
    parts = [heading] if page.title else []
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
    if table.has_groups:
        yield from map(_grouped, table.pieces(_WIDE_PAGE))
    else:
        for columns in table.flowing_pieces():
            yield _piece(columns, table.has_header)
    for note in table.notes:
        yield f'<p style="{_SMALL}">{_escape(note)}</p>'


def _grouped(columns: Sequence[Column]) -> str:
    rows = rows_of(columns)
    head = [_row(rows.labels, "th", is_underlined=bool(rows.headers))]
    head += [_row(row, "th") for row in rows.headers]
    parts = [f'<thead style="border-bottom:{_RULE}">', *head, "</thead>"]
    for part in filter(None, (rows.body, rows.foot)):
        lines = [_row(row, "td") for row in part]
        parts += [f'<tbody style="border-bottom:{_RULE}">', *lines, "</tbody>"]
    opening = f'<table style="{_TABLE};border-top:{_RULE}">'
    return "\n".join([opening, *parts, "</table>"])


def _row(row: Row, tag: str, *, is_underlined: bool = False) -> str:
    cells = [_cell(tag, _TEXT, row[0].text)]
    cells += [_centred(cell, tag, is_underlined) for cell in row[1:]]
    return f'<tr style="background:none">{"".join(cells)}</tr>'


def _centred(cell: Cell, tag: str, is_underlined: bool) -> str:
    style, text = f"{_CELL};{_CENTRED}", _escape(cell.text)
    if cell.mark:
        text += f'<span style="{_HANGING}">{cell.mark}</span>'
    if is_underlined:  # inside the padding, so that each group's line is its own
        text = f'<div style="border-bottom:{_RULE}">{text}</div>'
    elif len(cell.text) <= total_width(cell.columns):
        style += ";white-space:nowrap"
    return f'<{tag} colspan="{len(cell.columns)}" style="{style}">{text}</{tag}>'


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
