"""The response against one variable, with each region's fit and band."""

from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from pwglm.errors import InputError
from pwglm.frame.model import columns_of
from pwglm.frame.predictors import Categorical
from pwglm.inference.prediction import Predicted, Prediction
from pwglm.model import Model
from pwglm.report.plots.canvas import (
    PALETTE,
    Canvas,
    dots,
    ink,
    label,
    region_colours,
    region_legend,
)
from pwglm.report.plots.dimension import Dimension, named, of_split, row_numbers
from pwglm.report.plots.facets import facet_canvas, facets
from pwglm.report.plots.response import is_rate, response, spread_response
from pwglm.report.text import level
from pwglm.sample import Floats, Ints

_STEPS = 100


def draw(model: Model, names: list[str], ax: Axes | None, alpha: float) -> Figure:
    x = named(model, names[0]) if names else _default(model)
    _check_can_vary(model, x)
    others = [v for v in model.points if model.frame.splits[v] is not x.split]
    is_crowded = len(model.regions) > len(PALETTE)
    cells = facets(model, others if is_crowded else [])
    canvas, (y, name) = facet_canvas(ax, len(cells), ""), response(model)
    canvas.notes.append(_caption(model, x, alpha))
    rows, colours = canvas.thinned(model.region_of_row), region_colours(model)
    across, up = x.scattered(rows), spread_response(canvas, model, y[rows])
    regions = model.region_of_row[rows]
    for i, (panel, cell) in enumerate(zip(canvas.panels, cells, strict=True)):
        inside = np.isin(regions, cell.regions)
        dots(panel, across[inside], up[inside], True, c=colours[regions[inside]])
        shifts = np.linspace(-0.4, 0.4, len(cell.regions) + 2)[1:-1] * bool(others)
        for r, shift in zip(cell.regions, shifts, strict=True):
            places, table = _curve(model, r, x, alpha)
            _draw_curve(panel, places + shift * x.has_levels, table, x, colours[r])
            if is_crowded:
                _number(panel, places, table["mean"].to_numpy(), r)
        panel.set_ylabel(label(name, 40, 2))
        x.label_axis(panel)
        x.draw_edges(panel, labelled=i < canvas.across)
        cell.label(panel)
    _keep_to_the_data(canvas, up)
    canvas.label_outer()
    region_legend(canvas, model)
    return canvas.finish()


def _predictors(model: Model) -> list[str]:
    """The data columns behind the terms, those that most regions keep first."""
    design = model.frame.recipe.design
    uses = dict.fromkeys(columns_of(p.expression for p in design.predictors), 0)
    for region in model.regions:
        kept = (design.predictors[i] for t in region.terms for i in design.members[t])
        for name in columns_of(predictor.expression for predictor in kept):
            uses[name] += 1
    return sorted((name for name in uses if uses[name]), key=lambda name: -uses[name])


def _default(model: Model) -> Dimension:
    if predictors := _predictors(model):
        data = model.frame.data
        numbers = [name for name in predictors if data[name].dtype.kind in "iuf"]
        return named(model, (numbers or predictors)[0])
    if model.frame.splits:
        return of_split(model, next(iter(model.points), 0))
    return row_numbers(model)


def _check_can_vary(model: Model, x: Dimension) -> None:
    recipe, predictors = model.frame.recipe, _predictors(model)
    if x.split is not None and x.name not in model.frame.data:
        expression = recipe.model.splits[model.frame.split_position(x.name)]
        if tied := [name for name in expression.columns if name in predictors]:
            raise InputError(
                f"The fit cannot be drawn along the expression `{x.name}`, because the "
                f'predictors depend on it. Use variable="{tied[0]}".'
            )
    for predictor in recipe.design.predictors:
        if predictor.expression.depends_on_other_rows:
            raise InputError(
                f"The fit cannot be drawn, because `{predictor.name}` in one row depends "
                "on the other rows. Make that column in the data, or use scale()."
            )


def _caption(model: Model, x: Dimension, alpha: float) -> str:
    shape = "intervals" if x.has_levels else "bands"
    caption = f"Fitted means with {level(alpha)} {shape}, given the partition."
    held = [name for name in _predictors(model) if name != x.name]
    if model.frame.sample.offset.any() and not is_rate(model):
        held.append("the offset")
    if held:
        who = ", ".join(held) if len(held) <= 3 else "the other predictors"
        caption += f" Held at each region's median or commonest level: {who}."
        caption += " The points are not adjusted for that."
    return caption


def _curve(
    model: Model, r: int, x: Dimension, alpha: float
) -> tuple[Floats, pd.DataFrame]:
    """The region's predictions across its own range of x."""
    frame, region = model.frame, model.regions[r]
    rows = _spanning_rows(x, region.rows)
    places, data = x.places[x.codes[rows]], _typical(frame.data.iloc[region.rows])
    is_smooth = x.is_number and not _is_factor(model, x.name) and len(rows) > 1
    if is_smooth:
        places = (np.geomspace if x.is_log else np.linspace)(*places[[0, -1]], _STEPS)
    data = data.iloc[np.zeros(len(places), dtype=np.intp)].reset_index(drop=True)
    if x.name in _predictors(model):
        data[x.name] = places if is_smooth else frame.data[x.name].array[rows]
    neutral = {"offset": np.zeros(len(data)), "exposure": np.ones(len(data))}
    given = {name: neutral[name] for name in neutral if name in frame.recipe.given}
    offset = 0.0 if is_rate(model) else np.median(frame.sample.offset[region.rows])
    new = frame.new_data(
        data, offset=given.get("offset"), exposure=given.get("exposure")
    )
    new = replace(new, offset=np.full(len(data), offset))
    linear = region.fit.linear_predictor(new.X) + new.offset
    predicted = Predicted(new, np.full(len(data), r), linear)
    return places, Prediction(model, predicted).summary_frame(alpha)


def _spanning_rows(x: Dimension, rows: Ints) -> Ints:
    """Rows with distinct values of x, from the least to the greatest."""
    firsts = rows[np.unique(x.codes[rows], return_index=True)[1]]
    if x.has_levels or len(firsts) <= _STEPS:
        return firsts
    return firsts[np.linspace(0, len(firsts) - 1, _STEPS).round().astype(np.intp)]


def _is_factor(model: Model, name: str) -> bool:
    predictors = model.frame.recipe.design.predictors
    factors = (each.expression for each in predictors if isinstance(each, Categorical))
    return name in columns_of(factors)


def _typical(data: pd.DataFrame) -> pd.DataFrame:
    """One row of observed values: the lower median, or the commonest level."""
    typical = {}
    for name, column in data.items():
        if column.dtype.kind in "iufMm":
            at = column.array.argsort()[(len(column) - 1) // 2]
        else:
            codes = pd.factorize(column)[0]
            at = (codes == np.bincount(codes).argmax()).argmax()
        typical[name] = column.iloc[[at]].reset_index(drop=True)
    return pd.DataFrame(typical, index=[0])


def _draw_curve(
    panel: Axes, places: Floats, table: pd.DataFrame, x: Dimension, colour: str
) -> None:
    mean, low, high = table[["mean", "mean_ci_lower", "mean_ci_upper"]].to_numpy().T
    if x.has_levels or len(places) == 1:
        panel.vlines(places, low, high, color=ink(), linewidth=1.2, gid="band")
        panel.plot(places, mean, "o", color=colour, markeredgecolor=ink(), gid="fit")
    else:
        panel.fill_between(
            places, low, high, color=colour, alpha=0.25, lw=0, gid="band"
        )
        halo = [withStroke(linewidth=3.2, foreground=panel.get_facecolor())]
        panel.plot(
            places, mean, color=colour, linewidth=2, path_effects=halo, gid="fit"
        )


def _number(panel: Axes, places: Floats, means: Floats, region: int) -> None:
    middle = len(places) // 2
    panel.annotate(
        str(region + 1),
        (places[middle], means[middle]),
        (0, 5),
        textcoords="offset points",
        ha="center",
        fontsize="small",
        fontweight="bold",
        path_effects=[withStroke(linewidth=2.5, foreground=panel.get_facecolor())],
    )


def _keep_to_the_data(canvas: Canvas, y: Floats) -> None:
    """A band can run off towards infinity, and must not take the axis with it."""
    if reach := 0.25 * np.ptp(y):
        low, high = canvas.panels[0].get_ylim()
        canvas.panels[0].set_ylim(max(low, y.min() - reach), min(high, y.max() + reach))
