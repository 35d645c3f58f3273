"""The design matrix: which columns each term makes, and what each term relies on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from math import prod

import numpy as np

from pwglm.core.sample import INTERCEPT, Floats, Term
from pwglm.errors import InputError
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.frame.formula.terms import MAX_COLUMNS

Predictors = Sequence[Numeric | Categorical]
Block = tuple[tuple[int, bool], ...]
"""Predictors to multiply: each one's position, and whether it keeps all its levels."""


@dataclass(frozen=True, eq=False)
class Design:
    predictors: Predictors
    terms: tuple[Term, ...]
    members: tuple[tuple[int, ...], ...]
    """The positions of each term's predictors; none for the intercept."""
    blocks: tuple[Block, ...]
    columns: tuple[str, ...]

    def matrix(self, encoded: Sequence[np.ndarray | None], n_rows: int) -> Floats:
        """The design in Fortran order. A NaN, or a code of -1, makes its cells NaN.

        A predictor given as None is left out of the products.
        """
        transposed = np.empty((len(self.columns), n_rows))
        targets = iter(transposed)
        for block in self.blocks:
            parts = [self._part(i, full, encoded[i]) for i, full in block]
            for first, *others in _crossed(parts) if parts else [(1.0,)]:
                target = next(targets)
                target[:] = first
                for other in others:
                    with np.errstate(over="ignore", invalid="ignore"):
                        target *= other
        return transposed.T

    def _part(self, position: int, full: bool, encoded: np.ndarray | None) -> Floats:
        predictor = self.predictors[position]
        if encoded is None:
            return np.ones((_width(predictor, full), 1))
        if isinstance(predictor, Numeric):
            return encoded
        coding, _ = predictor.coding(full)
        return np.column_stack([coding, np.full(len(coding), np.nan)]).take(encoded, 1)


def plan_design(
    predictors: Predictors,
    terms: Sequence[tuple[int, ...]],
    intercept: bool,
    n_rows: int,
) -> Design:
    """Lay out the columns, and refuse too many before any is made."""
    members = [()] * intercept + list(terms)
    names = [
        ":".join(predictors[i].name for i in term) or INTERCEPT for term in members
    ]
    owners: dict[frozenset[int], int] = {}
    planned: list[Term] = []
    blocks: list[Block] = []
    width = 0
    for position, (name, term) in enumerate(zip(_unique(names), members, strict=True)):
        spanned = prod(_width(predictors[i], True) for i in term)
        if spanned > MAX_COLUMNS:
            raise _too_wide(name, spanned, term, predictors)
        effects = list(_effects(term, predictors))
        requires = {owners[effect] for effect in effects if effect in owners}
        requires |= {i for i in range(position) if set() < set(members[i]) < set(term)}
        # The origin of a date is ours, so no fit may be forced through it.
        if intercept and any(_is_date(predictors[i]) for i in term):
            requires.add(0)
        own = [effect for effect in effects if effect not in owners]
        owners |= dict.fromkeys(own, position)
        new_blocks = _merge(own, term)
        size = sum(prod(_width(predictors[i], f) for i, f in b) for b in new_blocks)
        columns = tuple(range(width, width + size))
        planned.append(Term(name, columns, tuple(sorted(requires))))
        blocks += new_blocks
        width += size
    _check_width(planned, members, predictors, n_rows)
    labels = [label for block in blocks for label in _labels(block, predictors)]
    return Design(
        predictors, tuple(planned), tuple(members), tuple(blocks), _unique(labels)
    )


def _is_date(predictor: Numeric | Categorical) -> bool:
    return isinstance(predictor, Numeric) and predictor.origin is not None


def _effects(term: tuple[int, ...], predictors: Predictors) -> Iterator[frozenset[int]]:
    """The pieces of a term's span: its numbers times contrasts of some of its factors.

    Each piece belongs to the first term that spans it. A later term that leaves it out
    requires that one, and so no allowed subset depends on the reference levels.
    """
    factors = [i for i in term if isinstance(predictors[i], Categorical)]
    numbers = frozenset(term).difference(factors)
    for size in range(len(factors) + 1):
        for chosen in combinations(reversed(factors), size):
            yield numbers.union(chosen)


def _merge(effects: list[frozenset[int]], term: tuple[int, ...]) -> list[Block]:
    """Join pieces: A, and A times the contrasts of g, span A times g's indicators."""
    blocks = [dict.fromkeys(effect, False) for effect in effects]
    for member in reversed(term):
        for block in [block for block in blocks if block.get(member) is False]:
            rest = {i: full for i, full in block.items() if i != member}
            if rest in blocks:
                blocks.remove(rest)
                block[member] = True
    return [tuple((i, block[i]) for i in term if i in block) for block in blocks]


def _width(predictor: Numeric | Categorical, full: bool) -> int:
    if isinstance(predictor, Numeric):
        return len(predictor.suffixes)
    return predictor.width(full)


def _crossed(parts: Sequence) -> Iterator[tuple]:
    """Every choice of one item from each part, the first varying fastest, as in R."""
    return (choice[::-1] for choice in product(*reversed(parts)))


def _labels(block: Block, predictors: Predictors) -> list[str]:
    parts = []
    for position, full in block:
        each = predictors[position]
        suffixes = each.suffixes if isinstance(each, Numeric) else each.coding(full)[1]
        parts.append([each.name + suffix for suffix in suffixes])
    return [":".join(choice) or INTERCEPT for choice in _crossed(parts)]


def _unique(names: Sequence[str]) -> tuple[str, ...]:
    """Number the repeats, as when a column called "a:b" meets the interaction."""
    taken: dict[str, None] = {}
    for name in names:
        candidate, count = name, 1
        while candidate in taken:
            count += 1
            candidate = f"{name} ({count})"
        taken[candidate] = None
    return tuple(taken)


def _check_width(
    terms: list[Term], members: list[tuple], predictors: Predictors, n_rows: int
) -> None:
    sizes = [len(term.columns) for term in terms]
    if sum(sizes) <= min(MAX_COLUMNS, n_rows):
        return
    widest = sizes.index(max(sizes))
    name = terms[widest].name
    if sum(sizes) > MAX_COLUMNS:
        raise _too_wide(name, max(sizes), members[widest], predictors)
    culprit = f" `{name}` alone makes {max(sizes)}." if max(sizes) > 1 else ""
    raise InputError(
        f"The model has {sum(sizes)} design columns, but the data have only {n_rows} "
        f"usable {'row' if n_rows == 1 else 'rows'}.{culprit} Use fewer terms, or "
        "more rows."
    )


def _too_wide(name: str, size: int, term: tuple, predictors: Predictors) -> InputError:
    factors = [each for i in term if isinstance(each := predictors[i], Categorical)]
    mend = "Use fewer terms."
    if factors:
        widest = max(factors, key=lambda each: len(each.levels))
        mend = (
            f"`{widest.name}` has {len(widest.levels)} levels, such as "
            f"{widest.levels[0]!r}. Leave it out if it is an identifier, convert it "
            "if it holds numbers or dates, or merge its levels."
        )
    return InputError(
        f"The design would have more than {MAX_COLUMNS} columns, which is the limit: "
        f"the term `{name}` takes {size}. {mend}"
    )
