"""The rows of a table whose columns are in groups, with cells that span a group."""

from collections.abc import Sequence
from typing import NamedTuple

from pwglm.report.table import Column, groups_of


class Cell(NamedTuple):
    text: str
    columns: Sequence[Column]
    """Those that it spans."""
    mark: str = ""


Row = list[Cell]


class Rows(NamedTuple):
    """From top to bottom. Each row begins with its name."""

    labels: Row
    headers: list[Row]
    body: list[Row]
    foot: list[Row]


def rows_of(columns: Sequence[Column]) -> Rows:
    """A row with nothing but its name in these columns is left out."""
    groups, first = groups_of(columns), columns[0]
    headers = [
        [Cell(column.header, [column]) for column in columns],
        [Cell(column.subheader, [column]) for column in columns],
    ]
    body = [
        [Cell(c.cells[k], [c], c.marks[k] if c.marks else "") for c in columns]
        for k in range(len(first.cells))
    ]
    foot = [
        [Cell(group[0].foot[k], group) for group in groups]
        for k in range(len(first.foot))
    ]
    labels = [Cell(group[0].group, group) for group in groups]
    return Rows(labels, _filled(headers), _filled(body), _filled(foot))


def _filled(rows: list[Row]) -> list[Row]:
    return [row for row in rows if any(cell.text for cell in row[1:])]
