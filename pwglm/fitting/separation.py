"""Whether the maximum-likelihood estimate exists.

Let s be each row's `escape_signs`. The data are separated if some d other than 0
has s z'd >= 0 in every row, and z'd = 0 wherever s = 0. By Stiemke's theorem they are
not if, and only if, Z'm = 0 for some m that has the sign s wherever s is not 0.
"""

import numpy as np
from scipy.optimize import linprog

from pwglm.core.sample import Floats
from pwglm.families import Derivatives
from pwglm.fitting.newton import solve_positive

# Margins are cosines. Rows nearer than this to a separating plane lie on it.
_TIE = 1e-9
_CLEAR_MARGIN = 1e-6
# Beyond this, rounding in the gradient could pass for the pull of the separated rows.
_TRUSTED_CONDITION = 1e5
_ROWS_PER_ROUND = 250


def gradient_proves_overlap(
    Z: Floats, condition: float, signs: Floats, rows: Derivatives
) -> bool:
    """Whether the rows' gradients, corrected to sum to zero, are such an m.

    Near a finite maximum they are, so that no linear programme is needed. Z is
    orthonormal under `rows.expected`, and came from columns with that `condition`.
    """
    if condition > _TRUSTED_CONDITION:
        return False
    # m = gradient - weights * (Z @ shift) keeps its sign where |Z @ shift| < 1.
    weights = np.where(signs == 0, rows.expected, np.abs(rows.gradient))
    gram = (Z.T * weights) @ Z
    if not np.linalg.eigvalsh(gram)[0] > gram.trace() / _TRUSTED_CONDITION:
        return False
    shift = solve_positive([gram], rows.gradient @ Z)
    return bool((signs * (Z @ shift)).max() < 0.5)


def is_separated(Z: Floats, signs: Floats, guess: Floats) -> bool:
    """Decide for conditioned columns Z. `guess` is a direction that may separate."""
    lengths = np.sqrt(np.einsum("ij,ij->i", Z, Z))
    units = Z / np.where(lengths > 0, lengths, 1)[:, None]
    if signs.all():
        bounds = units * signs[:, None]
    else:
        free = _null_space(units[signs == 0])
        if not free.size:
            return False
        bounds, guess = (units @ free * signs[:, None])[signs != 0], guess @ free
    margins = bounds @ guess / (np.linalg.norm(guess) or 1)
    if margins.min() >= 0 and margins.max() > _CLEAR_MARGIN:
        return True
    return _has_direction(bounds, margins)


def _null_space(rows: Floats) -> Floats:
    _, singular, turned = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    return turned[(singular > _TIE * np.sqrt(len(rows))).sum() :].T


def _has_direction(bounds: Floats, margins: Floats) -> bool:
    """Maximise the sum of the margins, bounds @ d, with none negative and |d| <= 1.

    Few constraints bind, so the programme starts from the rows with the least
    `margins` and takes in those that its solution violates.
    """
    total = bounds.sum(axis=0)
    active = np.zeros(len(bounds), dtype=bool)
    waiting = np.arange(len(bounds))
    while waiting.size:
        if waiting.size > _ROWS_PER_ROUND:
            order = np.argpartition(margins[waiting], _ROWS_PER_ROUND)
            waiting = waiting[order[:_ROWS_PER_ROUND]]
        active[waiting] = True
        margins = bounds @ _best_direction(total, bounds[active])
        waiting = np.flatnonzero((margins < -_TIE) & ~active)
    return bool(margins.max() > _CLEAR_MARGIN)


def _best_direction(total: Floats, bounds: Floats) -> Floats:
    solution = linprog(
        -total,
        A_ub=-bounds,
        b_ub=np.zeros(len(bounds)),
        bounds=(-1, 1),
        options={"presolve": False, "primal_feasibility_tolerance": _TIE},
    )
    return solution.x if solution.success else np.zeros_like(total)
