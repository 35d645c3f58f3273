"""Selection on the quadratic of a joint model, by the sweep operator.

A `choice` has a row for each term and a column for each slot: the regions, and last
the shared part. `columns` gives the term and slot of each coefficient. A row of `terms`
has where the term may be, whether it is forced in, and then which terms it needs.
"""

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.compiler import borrowing, helper, kernel
from pwglm.scoring.kernels.criterion import residuals
from pwglm.scoring.kernels.joint import recentre

OWN, SHARED, EITHER = range(3)
WHERE, FORCED, NEEDS = range(3)

Costs = tuple[Floats, Floats, Floats, float, float]
"""Each coefficient's price and least pivot; the code length of each number of varying
terms; and, under a pooled dispersion, n and the floor. Otherwise n is 0."""

_NONE, _SHARED, _ALL, _TOGGLE, _ONLY, _BUT = range(6)
_GAIN = 1e-9
_MANY_SLOTS = 50
"""Beyond this, steps go together, and none puts a term in all regions but one."""


@helper
def sweep(matrix: Floats, first: int, size: int, k: int, spare: Floats) -> None:
    """Take column k in or out, in the upper triangle of rows `first` to `size`.

    The pivot of a column that is in is negative. Signs are not kept, which changes no
    sum of squares.
    """
    inverse, start, stop = 1.0 / matrix[k, k], np.uint64(first), np.uint64(size)
    for a in range(first, size):
        spare[a] = matrix[min(a, k), max(a, k)]
    for a in range(start, stop):
        factor = spare[a] * inverse
        if factor != 0.0:
            for b in range(a, stop):
                matrix[a, b] -= factor * spare[b]
    for a in range(first, size):
        matrix[min(a, k), max(a, k)] = spare[a] * inverse
    matrix[k, k] = -inverse


@borrowing
@helper
def _change(
    matrix: Floats,
    size: int,
    inside: Bools,
    wanted: Bools,
    least: Floats,
    spare: Floats,
) -> None:
    for k in range(size):
        if inside[k] and not wanted[k]:
            sweep(matrix, 0, size + 1, k, spare)
            inside[k] = False
    for k in range(size):
        if wanted[k] and not inside[k] and matrix[k, k] > least[k]:
            sweep(matrix, 0, size + 1, k, spare)
            inside[k] = True


@helper
def _choice_length(choice: Bools, terms: Ints, lengths: Floats) -> float:
    n_varying = 0
    for t in range(len(choice)):
        varies = False
        if terms[t, WHERE] == EITHER:
            for r in range(choice.shape[1] - 1):
                varies |= choice[t, r]
        n_varying += varies
    return lengths[n_varying]


@helper
def _forecast(
    matrix: Floats,
    inside: Bools,
    choices: Bools,
    columns: Ints,
    terms: Ints,
    costs: Costs,
) -> Floats:
    """Each choice's cost, from the few rows of the swept matrix that it changes."""
    prices, least, lengths, n, floor = costs
    size = len(inside)
    out = np.empty(len(choices))
    some = np.empty(size + 1, np.int64)
    spare = np.empty(size + 1)
    small = np.empty((size + 1, size + 1))
    bounds = np.empty(size)
    now = np.empty(size, np.bool_)
    then = np.empty(size, np.bool_)
    for c in range(len(choices)):
        count, length = 0, _choice_length(choices[c], terms, lengths)
        for k in range(size):
            if choices[c, columns[0, k], columns[1, k]] != inside[k]:
                some[count], bounds[count] = k, least[k]
                now[count], then[count] = inside[k], not inside[k]
                count += 1
            elif inside[k]:
                length += prices[k]
        some[count] = size
        for a in range(count + 1):
            for b in range(a, count + 1):
                small[a, b] = matrix[some[a], some[b]]
        _change(small, count, now, then, bounds, spare)
        for a in range(count):
            length += prices[some[a]] * now[a]
        deviance = small[count, count]
        out[c] = length + (residuals(deviance, n, floor) if n else deviance / 2)
    return out


@helper
def _move_to(
    matrix: Floats, inside: Bools, choice: Bools, columns: Ints, least: Floats
) -> None:
    wanted = np.empty(len(inside), np.bool_)
    for k in range(len(inside)):
        wanted[k] = choice[columns[0, k], columns[1, k]]
    _change(matrix, len(inside), inside, wanted, least, np.empty(len(matrix)))


@kernel
def is_allowed(choice: Bools, terms: Ints) -> bool:
    """Whether every region has the forced terms, and all that its terms need.

    A term that varies needs its margins to vary, where they are free to.
    """
    last = choice.shape[1] - 1
    for t in range(len(choice)):
        if terms[t, FORCED] and not choice[t, last]:
            for r in range(last):
                if not choice[t, r]:
                    return False
        for u in range(t):
            if not terms[t, NEEDS + u]:
                continue
            for r in range(last):
                must_vary = choice[t, r] and terms[u, WHERE] == EITHER
                serves = choice[u, last] and not must_vary
                if (choice[t, r] or choice[t, last]) and not (choice[u, r] or serves):
                    return False
    return True


@helper
def _step(choice: Bools, terms: Ints, t: int, kind: int, slot: int) -> None:
    """Change one term, and bring in what it then needs."""
    last = choice.shape[1] - 1
    for r in range(last):
        if kind == _TOGGLE:
            choice[t, r] ^= r == slot
        else:
            choice[t, r] = kind == _ALL or (
                kind >= _ONLY and (r == slot) == (kind == _ONLY)
            )
    choice[t, last] = kind == _SHARED
    if kind == _NONE:
        return
    for u in range(t):
        if terms[t, NEEDS + u]:
            is_free = terms[u, WHERE] == EITHER
            if terms[u, WHERE] == SHARED or (
                is_free and kind == _SHARED and choice[u, last]
            ):
                choice[u, last] = True
            else:
                for r in range(last):
                    choice[u, r] |= choice[t, r] or choice[t, last] or choice[u, last]
                choice[u, last] = False


@kernel
def neighbours(choice: Bools, terms: Ints) -> Bools:
    """The allowed choices that differ in one term."""
    n_terms, last = choice.shape[0], choice.shape[1] - 1
    out = np.empty((n_terms * (2 * last + 3), n_terms, last + 1), np.bool_)
    count = 0
    for t in range(n_terms):
        where, is_shared = terms[t, WHERE], choice[t, last]
        for kind in range(_BUT + 1):
            if kind >= _TOGGLE:
                is_open = where != SHARED and is_shared == (kind != _TOGGLE)
                is_open &= kind != _BUT or last < _MANY_SLOTS
                n_slots = last * (is_open and not terms[t, FORCED])
            elif kind == _NONE:
                n_slots = int(not terms[t, FORCED])
            else:
                n_slots = int(where != (OWN if kind == _SHARED else SHARED))
            for slot in range(n_slots):
                differs = False
                for u in range(n_terms):
                    for r in range(last + 1):
                        out[count, u, r] = choice[u, r]
                _step(out[count], terms, t, kind, slot)
                for r in range(last + 1):
                    differs |= out[count, t, r] != choice[t, r]
                count += differs and is_allowed(out[count], terms)
    return out[:count]


@kernel
def forecast(
    quadratic: Floats,
    coefficients: Floats,
    choice: Bools,
    others: Bools,
    columns: Ints,
    terms: Ints,
    costs: Costs,
) -> Floats:
    """The cost of each of the other choices, on the quadratic around `coefficients`."""
    matrix = recentre(quadratic.copy(), coefficients)
    inside = np.zeros(len(coefficients), np.bool_)
    _move_to(matrix, inside, choice, columns, costs[1])
    return _forecast(matrix, inside, others, columns, terms, costs)


@kernel
def descend(
    quadratic: Floats,
    coefficients: Floats,
    choice: Bools,
    columns: Ints,
    terms: Ints,
    costs: Costs,
) -> Bools:
    """Take the best step for as long as one lowers the cost."""
    matrix = recentre(quadratic.copy(), coefficients)
    inside = np.zeros(len(coefficients), np.bool_)
    _move_to(matrix, inside, choice, columns, costs[1])
    alone = choice.reshape((1, choice.shape[0], choice.shape[1]))
    least = _forecast(matrix, inside, alone, columns, terms, costs)[0]
    both = alone.copy()
    while True:
        others, best, present = neighbours(choice, terms), -1, least
        found = _forecast(matrix, inside, others, columns, terms, costs)
        for c in range(len(found)):
            if found[c] < least - _GAIN:
                best, least = c, found[c]
        if best < 0:
            return choice
        before, choice = choice, others[best]
        _move_to(matrix, inside, choice, columns, costs[1])
        if choice.shape[1] <= _MANY_SLOTS:
            continue
        for c in range(len(found)):  # one region's step hardly changes another's gain
            if found[c] < present - _GAIN and _with_step(
                before, others[c], choice, both
            ):
                cost = _forecast(matrix, inside, both, columns, terms, costs)[0]
                if cost < least - _GAIN and is_allowed(both[0], terms):
                    choice, least = both[0].copy(), cost
                    _move_to(matrix, inside, choice, columns, costs[1])


@helper
def _with_step(before: Bools, after: Bools, choice: Bools, out: Bools) -> bool:
    """Write a choice with one region's step too; false if that region has had one."""
    slot = -1
    for r in range(choice.shape[1]):
        for t in range(len(choice)):
            out[0, t, r] = choice[t, r]
            if before[t, r] != after[t, r]:
                if 0 <= slot != r or choice[t, -1] != before[t, -1]:
                    return False
                slot = r
    for t in range(len(choice)):
        if choice[t, slot] != before[t, slot] or slot == choice.shape[1] - 1:
            return False
        out[0, t, slot] = after[t, slot]
    return True
