"""Plain text, for a terminal or a report in a fixed-width font."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from pwglm.report.formats.groups import Cell, Row, rows_of
from pwglm.report.table import GAP, PAGE, Column, Page, Table, total_width
from pwglm.report.text import width, wrap


def as_text(page: Page) -> str:
    parts = [f"{page.title}\n{'=' * len(page.title)}"] if page.title else []
    parts += map(_table, page.tables)
    if page.notes:
        notes = ["- " + "\n  ".join(wrap(note, PAGE - 2)) for note in page.notes]
        parts.append("\n".join(["Notes", *notes]))
    return "\n\n".join(parts)


def _table(table: Table) -> str:
    body = "\n\n".join(
        _grouped(piece) if table.has_groups else _piece(piece, table.has_header)
        for piece in table.pieces()
    )
    notes = [line for note in table.notes for line in wrap(note, PAGE)]
    return "\n".join(filter(None, [*wrap(table.title, PAGE), body, *notes]))


def _grouped(columns: Sequence[Column]) -> str:
    rows, rule = rows_of(columns), "-" * total_width(columns)
    lines = [rule, *_lines(rows.labels)]
    if rows.headers:
        under = ("-" * total_width(cell.columns) for cell in rows.labels[1:])
        lines.append((" " * GAP).join([" " * columns[0].width, *under]))
    for part in (rows.headers, *filter(None, (rows.body, rows.foot))):
        lines += [*(line for row in part for line in _lines(row)), rule]
    return "\n".join(lines)


def _lines(row: Row) -> list[str]:
    widths = [total_width(cell.columns) for cell in row]
    return [
        (" " * GAP)
        .join(t + " " * (w - width(t)) for t, w in zip(line, widths, strict=True))
        .rstrip(" ")
        for line in zip_longest(*map(_placed, row), fillvalue="")
    ]


def _placed(cell: Cell) -> list[str]:
    """A cell's lines. In a group they are centred, as far as the stars allow."""
    room = total_width(cell.columns)
    lines = wrap(cell.text, room)
    if not cell.columns[0].group:
        return lines
    spares = [room - width(line) for line in lines]
    return [
        " " * min(spare // 2, spare - len(cell.mark)) + line + cell.mark
        for line, spare in zip(lines, spares, strict=True)
    ]


def _piece(columns: Sequence[Column], has_header: bool) -> str:
    header, *rows = (
        list(zip_longest(*row, fillvalue=""))
        for row in zip(*map(_cells, columns), strict=True)
    )
    if has_header:
        rows = [header, [tuple("-" * column.width for column in columns)], *rows]
    return _grid([line for row in rows for line in row], columns)


def _cells(column: Column) -> list[list[str]]:
    """The lines of the header and of each cell."""
    room = column.mark_width
    marks = ["", *(column.marks or [""] * len(column.cells))]
    return [
        [line + f" {mark}".ljust(room)[:room] for line in wrap(cell, column.width)]
        for cell, mark in zip([column.header, *column.cells], marks, strict=True)
    ]


def _grid(lines: Sequence[Sequence[str]], columns: Sequence[Column]) -> str:
    from tabulate import tabulate

    # tabulate strips cells, and measures wide characters only if wcwidth is installed.
    # So it lays out stand-ins of the true widths, and the cells then replace them.
    layout = tabulate(
        [["#" * width(cell) for cell in line] for line in lines],
        tablefmt="plain",
        colalign=["right" if column.numeric else "left" for column in columns],
        disable_numparse=True,
    )
    cells = (cell for line in lines for cell in line if width(cell))
    return re.sub(r" +$", "", re.sub("#+", lambda _: next(cells), layout), flags=re.M)
