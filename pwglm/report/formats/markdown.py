"""Markdown with pipe tables, as GitHub, Jupyter and pandoc read it."""

import re
from collections.abc import Iterator, Sequence

from pwglm.report.table import Column, Page, Table
from pwglm.report.text import printable, width

# A < or & that cannot begin a tag or an entity is left alone, so rules stay readable.
_SPECIAL = re.compile(r"[\\`*_\[|$~^@]|<(?=[^\s=])|&(?=\S)|^[>#]")
_ENTITIES = {"<": "&lt;", "&": "&amp;"}


def as_markdown(page: Page) -> str:
    parts = [f"### {page.title}", *(p for table in page.tables for p in _parts(table))]
    if page.notes:
        parts += ["**Notes**", "\n".join(f"- {_escape(note)}" for note in page.notes)]
    return "\n\n".join(parts) + "\n"


def _escape(text: str) -> str:
    return _SPECIAL.sub(lambda c: _ENTITIES.get(c[0], "\\" + c[0]), printable(text))


def _parts(table: Table) -> Iterator[str]:
    if table.title:
        yield f"**{_escape(table.title)}**"
    yield from map(_pipes if table.has_header else _list, table.flowing_pieces())
    yield from map(_escape, table.notes)


def _list(columns: Sequence[Column]) -> str:
    """A pipe table must have a header, so names and values make a list instead."""
    rows = zip(*(column.cells for column in columns), strict=True)
    return "\n".join("- " + " ".join(map(_escape, row)) for row in rows)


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
        return space + cell if column.numeric else cell + space

    rule = "-" * (room - 1) + ":" if column.numeric else ":" + "-" * (room - 1)
    return [padded(header), rule, *map(padded, cells)]
