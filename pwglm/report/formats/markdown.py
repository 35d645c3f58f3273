"""Markdown with pipe tables, as GitHub, Jupyter and pandoc read it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pwglm.report.formats.groups import Row, rows_of
from pwglm.report.table import Column, Page, Table
from pwglm.report.text import printable, width

# A < or & that cannot begin a tag or an entity is left alone, so rules stay readable.
# Pandoc makes dashes of -- and an ellipsis of ..., and Quarto a shortcode of {{<.
_SPECIAL = re.compile(
    r"[\\`*_\[|$~^@]|<(?=[^\s=])|&(?=\S)|^[>#]|(?<=-)-|(?<=\.)\.|(?<=\{\{)<"
)
# What would make a list, a caption or a div of a paragraph that began with it.
_OPENING = re.compile(r"^(\(?(?:\d+|[a-z]|[ivxlcdm]+)(?=[.)](?: |$))|(?=[-+:]))", re.I)
_ENTITIES = {"<": "&lt;", "&": "&amp;"}


def as_markdown(page: Page, *, has_heading: bool = True) -> str:
    """Without a heading the title is bold, and so stays out of a document's outline."""
    title = f"### {page.title}" if has_heading else f"**{page.title}**"
    parts = [title] if page.title else []
    parts += [part for table in page.tables for part in _parts(table)]
    if page.notes:
        parts += [
            "**Notes**",
            "\n".join(f"- {_paragraph(note)}" for note in page.notes),
        ]
    return "\n\n".join(parts) + "\n"


def _escape(text: str) -> str:
    return _SPECIAL.sub(lambda c: _ENTITIES.get(c[0], "\\" + c[0]), printable(text))


def _paragraph(text: str) -> str:
    return _OPENING.sub(r"\1\\", _escape(text.lstrip(" ")))


def _parts(table: Table) -> Iterator[str]:
    if table.title:
        yield f"**{_escape(table.title)}**"
    if table.has_groups:
        yield from map(_grouped, table.flowing_pieces())
    else:
        yield from map(_pipes if table.has_header else _list, table.flowing_pieces())
    yield from map(_paragraph, table.notes)


def _grouped(columns: Sequence[Column]) -> str:
    """A pipe table has one header and no spans, so a group's cell is in its first."""
    rows = rows_of(columns)
    lines = map(_spread, [rows.labels, *rows.headers, *rows.body, *rows.foot])
    return _pipes(
        [
            replace(column, header=header, cells=cells, marks=())
            for column, (header, *cells) in zip(
                columns, zip(*lines, strict=True), strict=True
            )
        ]
    )


def _spread(row: Row) -> list[str]:
    cells = []
    for cell in row:
        cells += [cell.text + cell.mark, *[""] * (len(cell.columns) - 1)]
    return cells


def _list(columns: Sequence[Column]) -> str:
    """A pipe table must have a header, so names and values make a list instead."""
    rows = zip(*(column.cells for column in columns), strict=True)
    return "\n".join("- " + _paragraph(" ".join(row)) for row in rows)


def _pipes(columns: Sequence[Column]) -> str:
    rows = zip(*map(_cells, columns), strict=True)
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _cells(column: Column) -> list[str]:
    marks = column.marks or [""] * len(column.cells)
    marked = [f"{c} {m}" if m else c for c, m in zip(column.cells, marks, strict=True)]
    header, *cells = map(_escape, [column.header, *marked])
    room = max(3, *map(width, [header, *cells]))

    def padded(cell: str) -> str:
        space = " " * (room - width(cell))
        if column.group:
            return space[::2] + cell + space[1::2]
        return space + cell if column.numeric else cell + space

    rule = "-" * (room - 1) + ":" if column.numeric else ":" + "-" * (room - 1)
    if column.group:
        rule = ":" + rule[1:]
    return [padded(header), rule, *map(padded, cells)]
