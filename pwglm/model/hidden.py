"""Split variables whose every change point the fixed effects would take up.

A cut adds the varying columns, times the indicator of one side. If that product is
constant within each level of a factor that has its own effects, it explains nothing.
"""

from collections.abc import Collection, Iterator

from pwglm.core.absorbed import is_nested
from pwglm.core.sample import Ints
from pwglm.frame import Frame


def hidden_variables(
    frame: Frame, kinked: Collection[int], *, is_tree: bool
) -> dict[int, str]:
    """Each such variable, with the factor that hides it.

    Only the slope changes at a kink, so the `kinked` are hidden more easily.
    A cut within a scope is hidden only if whatever can make that scope is.
    """
    sample = frame.sample
    found: dict[int, str] = {}
    own = [t for t in range(len(sample.terms)) if t not in frame.shared]
    varying = [sample.X[:, c] for t in own for c in sample.terms[t].columns]
    # Beside a jump on another variable, a kink can differ between its regions.
    has_jumps = len(kinked) < len(frame.splits)
    outer = range(len(frame.splits)) if is_tree else frame.groups
    for name, levels in _fixed_effects(frame):
        if not all(is_nested(levels, sample.codes[v]) for v in outer):
            continue
        hides_jumps = bool(varying) and all(is_nested(levels, x) for x in varying)
        for variable in frame.candidates:
            codes = sample.codes[variable]
            if variable in kinked:
                is_hidden = not has_jumps or _has_shared_slope(frame, variable)
            else:
                is_hidden = hides_jumps
            if is_hidden and codes.any() and is_nested(levels, codes):
                found.setdefault(variable, name)
    return found


def why_hidden(frame: Frame, variable: int, factor: str) -> str:
    name = frame.splits[variable].name
    terms = "formula" if factor.startswith("strata(") else "absorbed or shared terms"
    return (
        f"The effects of `{factor}` would take up any change point of `{name}`, since "
        "all that could change is constant within its levels. Let a term vary that "
        f"differs within them, or take `{factor}` out of the {terms}."
    )


def _fixed_effects(frame: Frame) -> Iterator[tuple[str, Ints]]:
    """The absorbed factors or strata, and those whose main effect is shared."""
    if frame.baselines:
        yield f"strata({frame.baselines.name})", frame.sample.free_levels[0]
    for factor, levels in zip(frame.absorbed, frame.sample.absorbed, strict=True):
        yield factor.name, levels
    shared = {frame.sample.terms[t].name for t in frame.shared}
    yield from (
        (each.name, each.codes) for each in frame.factors if each.name in shared
    )


def _has_shared_slope(frame: Frame, variable: int) -> bool:
    name = frame.splits[variable].name
    return any(frame.sample.terms[t].name == name for t in frame.shared)
