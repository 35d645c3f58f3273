"""Tables of printed cells, and how they are fitted to a page."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise, starmap, zip_longest

from pwglm.report.text import printable, width

PAGE = 88
GAP = 2
_NARROWEST = 14  # text wrapped more tightly than this is not worth reading


@dataclass(frozen=True)
class Column:
    header: str
    cells: Sequence[str]
    numeric: bool = True
    """Numbers are set to the right and never wrap."""
    marks: Sequence[str] = ()
    """Stars, which hang to the right of the cells."""
    limit: int | None = None
    """The width at which the text wraps, if it has to."""
    group: str = ""
    """A label over this column and its neighbours with the same. All are centred."""
    subheader: str = ""
    foot: Sequence[str] = ()
    """The group's cells below the column's own. In the first column, their names."""
    least: int = 0
    """A width that it needs beyond its cells', as for its group's label and foot."""

    @property
    def mark_width(self) -> int:
        return max((len(mark) + 1 for mark in self.marks if mark), default=0)

    @property
    def width(self) -> int:
        if self.limit:
            return self.limit
        if self.group:  # a star follows its cell, and has no room set aside
            marked = map("".join, zip_longest(self.cells, self.marks, fillvalue=""))
            return max(self.least, _widest([self.header, self.subheader, *marked]))
        widest = _widest([self.header, *self.cells, *self.foot])
        return max(self.least, widest + self.mark_width)

    def within(self, limit: int) -> "Column":
        return replace(self, limit=limit) if self.width > limit else self


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    notes: Sequence[str] = ()
    side_by_side: bool = False
    """Whether a wide table goes on below, in preference to wrapping its text."""

    @property
    def has_header(self) -> bool:
        return any(column.header for column in self.columns)

    @property
    def has_groups(self) -> bool:
        return any(column.group for column in self.columns)

    def pieces(self, page: int = PAGE) -> list[list[Column]]:
        """Runs of columns that fit the page. Each begins with the first column.

        A group is divided only if it is too wide for a piece of its own. Its foot is
        then under the last of it.
        """
        if not self.columns:
            return []
        if not self.side_by_side and (squeezed := self._squeezed(page)):
            return [squeezed]
        first, *others = self.columns
        first = first.within(page // 3)
        pieces = [[first]]
        for group in groups_of([c.within(page - first.width - GAP) for c in others]):
            if len(pieces[-1]) > 1 and total_width([*pieces[-1], *group]) > page:
                pieces.append([first])
            for column in group:
                if total_width([*pieces[-1], column]) > page:
                    pieces.append([first])
                pieces[-1].append(column)
        return [*starmap(_unless_continued, pairwise(pieces)), pieces[-1]]

    def flowing_pieces(self) -> list[list[Column]]:
        """The same, for formats whose reader wraps the text."""
        if self.side_by_side or not self.columns:
            return self.pieces()
        return [list(self.columns)]

    def _squeezed(self, page: int) -> list[Column] | None:
        widest = min(max(column.width for column in self.columns), page)
        for limit in range(max(widest, _NARROWEST), _NARROWEST - 1, -1):
            columns = [c if c.numeric else c.within(limit) for c in self.columns]
            if total_width(columns) <= page:
                return columns
        return None


def _unless_continued(piece: list[Column], following: list[Column]) -> list[Column]:
    """Without the foot of a group that goes on in the following piece."""
    label = following[1].group
    return [
        replace(each, foot=[""] * len(each.foot))
        if label and each.group == label
        else each
        for each in piece
    ]


@dataclass(frozen=True)
class Page:
    """What every format is made from."""

    title: str
    """Empty for a table that is to go under the reader's own caption."""
    tables: Sequence[Table]
    notes: Sequence[str] = ()


def _widest(texts: Sequence[str]) -> int:
    return max(width(printable(text)) for text in texts)


def total_width(columns: Sequence[Column]) -> int:
    return sum(column.width + GAP for column in columns) - GAP


def groups_of(columns: Sequence[Column]) -> list[list[Column]]:
    """The columns of each group. One that is in no group stands alone."""
    groups: list[list[Column]] = []
    for label, run in groupby(columns, lambda column: column.group):
        members = list(run)
        groups += [members] if label else [[column] for column in members]
    return groups


def words(header: str, cells: Sequence[str]) -> Column:
    return Column(header, list(cells), numeric=False)


def named_values(pairs: dict[str, str], title: str = "") -> Table:
    """Names and values, with no header. Empty values are left out."""
    names = [name for name, value in pairs.items() if value]
    values = [pairs[name] for name in names]
    return Table(title, [words("", [f"{n}:" for n in names]), words("", values)])
