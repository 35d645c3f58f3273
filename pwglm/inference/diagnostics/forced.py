"""Jumps that a fixed count puts where the data show no clear place."""

from pwglm.inference.diagnostics.findings import Findings
from pwglm.inference.diagnostics.wording import described
from pwglm.inference.holdout import why_refused
from pwglm.inference.locations import shares_in_doubt

# Of the rows that a jump divides. Where its 95 % interval spans more, the intervals of
# the coefficients beside it cover under 90 %: see the `uncertainty` benchmark.
_LOOSE = 0.3


def loose_jumps(found: Findings) -> str | None:
    """The criterion keeps no jump so faint, so only a fixed count is checked."""
    model = found.model
    if model.options.n_change_points is None or not found.is_open:
        return None
    if found.outliers or found.carried or found.held:  # which name the cause
        return None
    shares = shares_in_doubt(model, 0.05)
    loose = [cut for cut, share in shares.items() if share > _LOOSE]
    if not loose:
        return None
    its = "their intervals span up to" if loose[1:] else "its interval spans about"
    held_out = "" if why_refused(model) else ", or take intervals from holdout()"
    return (
        f"The data barely place {described(model, model.structure, loose)}, which "
        f"n_change_points asks for: {its} {max(shares.values()):.0%} of the rows "
        "divided. The coefficients' intervals take a place as known, so they are too "
        "short, and 95% ones may cover under 90% of the time. See what "
        f"change_point_tests() supports{held_out}."
    )
