"""Plain text, for a terminal or a report in a fixed-width font."""

import re
from collections.abc import Sequence
from itertools import zip_longest

from pwglm.report.table import PAGE, Column, Page, Table
from pwglm.report.text import width, wrap


def as_text(page: Page) -> str:
    parts = [f"{page.title}\n{'=' * len(page.title)}", *map(_table, page.tables)]
    if page.notes:
        notes = ["- " + "\n  ".join(wrap(note, PAGE - 2)) for note in page.notes]
        parts.append("\n".join(["Notes", *notes]))
    return "\n\n".join(parts)


def _table(table: Table) -> str:
    body = "\n\n".join(_piece(piece, table.has_header) for piece in table.pieces())
    notes = [line for note in table.notes for line in wrap(note, PAGE)]
    return "\n".join(filter(None, [*wrap(table.title, PAGE), body, *notes]))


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
