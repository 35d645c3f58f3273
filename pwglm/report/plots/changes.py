"""What changes: the fit along the split variable, and along each effect that varies."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pwglm.errors import InputError
from pwglm.frame.design.predictors import Categorical, Numeric
from pwglm.model import Model
from pwglm.report.plots.canvas import Canvas, region_legend
from pwglm.report.plots.curves import Curves
from pwglm.report.plots.dimension import Dimension, named, of_term
from pwglm.report.plots.facets import facets
from pwglm.report.plots.fit import draw_fits
from pwglm.report.plots.support import some
from pwglm.report.plots.sweep import Sweep, kept_predictors

_MOST_PANELS = 6
_MOST_OVERLAID = 12  # regions; the curves of more cannot be told apart
_ROUNDING = 1e-12  # of an effect's sum of squares: a change that is none


def draw(model: Model, x: Dimension, ax: Axes | None, alpha: float) -> Figure:
    varying = _varying(model, x)
    has_room = ax is None and len(model.regions) <= _MOST_OVERLAID
    shown = [Sweep(model, x), *varying][: _MOST_PANELS if has_room else 1]
    canvas = Canvas(
        ax,
        len(shown),
        across=2 if len(shown) == 4 else 3,
        size=(3.5, 3),
        room=(max(sweep.x.inches for sweep in shown), 0),
    )
    (whole,), curves = facets(model, []), list(map(Curves, shown))
    if len(shown) > 1:
        canvas.notes.append(
            "After the split variable come the effects that change, the largest change "
            "first. In each panel the other predictors are held at typical values."
        )
    for panel, each in zip(canvas.panels, curves, strict=True):
        draw_fits(canvas, {whole: panel}, each, alpha)
    x.draw_edges(canvas.panels[0])
    canvas.label_left()
    canvas.notes += curves[0].notes() if len(curves) == 1 else _notes(curves)
    if others := [sweep.x.name for sweep in varying if sweep not in shown]:
        canvas.notes.append(
            f"Effects that also change, not shown: {', '.join(others)}."
        )
    region_legend(canvas, model)
    return canvas.finish()


def _notes(curves: list[Curves]) -> list[str]:
    panels: dict[str, list[str]] = {}
    for each in curves:
        for caution in each.cautions():
            panels.setdefault(caution, []).append(each.x.name)
    return curves[0].offsets + [
        f"{caution[:-1]} (along {', '.join(names)})."
        for caution, names in panels.items()
    ]


def _varying(model: Model, x: Dimension) -> list[Sweep]:
    """One for each other predictor whose effect changes, the largest change first."""
    own = x.expression.columns if x.expression else (x.name,)
    groups: dict[tuple[str, ...], list[Numeric | Categorical]] = {}
    for each in kept_predictors(model):  # z and z^2 have one panel
        if each.expression.columns not in ((), own):
            groups.setdefault(each.expression.columns, []).append(each)
    changes = {names: _change(model, group) for names, group in groups.items()}
    sweeps = []
    for names in sorted(filter(changes.get, groups), key=lambda n: -changes[n]):
        first, *others = groups[names]
        with suppress(InputError):  # not every term can be laid along an axis
            is_column = others and len(names) == 1
            axis = (
                named(model, names[0])
                if is_column
                else of_term(model, first.expression)
            )
            is_dummy = len(axis.values) == 2
            sweeps.append(Sweep(model, axis.untied() if is_dummy else axis))
    return [sweep for sweep in sweeps if not sweep.refusal]


def _change(model: Model, predictors: list[Numeric | Categorical]) -> float:
    """Their effect's sum of squares in regions, less what common slopes explain."""
    design, sample = model.frame.recipe.design, model.frame.sample
    positions = {design.predictors.index(each) for each in predictors}
    columns = [
        column
        for term, members in zip(design.terms, design.members, strict=True)
        if not positions.isdisjoint(members)
        for column in term.columns
    ]
    parts, effects = [], []
    for region in model.region_fits:
        rows, slopes = some(region.rows), np.zeros(len(design.columns))
        slopes[region.columns] = region.params
        weights = sample.mass[rows] * len(region.rows) / len(rows)
        X = sample.X[rows[:, None], columns]
        parts.append(np.sqrt(weights)[:, None] * (X - np.average(X, 0, weights)))
        effects.append(parts[-1] @ slopes[columns])
    X, effect = np.vstack(parts), np.concatenate(effects)
    X /= np.where(X.any(axis=0), np.abs(X).max(axis=0), 1)
    left = effect - X @ np.linalg.lstsq(X, effect)[0]
    return float(left @ left) if left @ left > _ROUNDING * (effect @ effect) else 0.0
