"""Plots, a file for each kind. matplotlib is imported only when one is drawn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from pwglm.core import checks
from pwglm.core.lists import joined
from pwglm.errors import InputError, InputTypeError, MissingExtraError
from pwglm.inference.coefficients import check_alpha
from pwglm.inference.resampling import Resamples
from pwglm.model import Model

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

KINDS = (
    "partition",
    "fit",
    "coefficients",
    "profile",
    "tests",
    "mdl",
    "residuals",
    "search",
    "effect",
    "forest",
    "tree",
)
_OF_ONE_VARIABLE = ("fit", "residuals", "effect", "forest", "tree")


class PlotOptions(NamedTuple):
    """The arguments that only some kinds take."""

    partial: bool = True
    reference: Any = None
    counterfactual: int | None = None
    scale: str | None = None


_TAKEN_BY = {
    "partial": ["fit"],
    "reference": ["effect"],
    "counterfactual": ["fit"],
    "scale": ["fit", "effect", "forest"],
}


def draw(
    model: Model,
    kind: str | None,
    variable: Any,
    ax: "Axes | None",
    alpha: float,
    options: PlotOptions,
) -> "Figure":
    is_cox = model.options.family.is_cox
    if kind is None:
        kind = "fit" if is_cox else "partition"
    kind, names = checks.one_of("kind", kind, KINDS), _names(variable)
    if names and kind in ("mdl", "search"):
        raise InputError(f'The "{kind}" plot takes no variable; got {variable!r}.')
    if len(names) > 1 and kind in _OF_ONE_VARIABLE:
        raise InputError(f'The "{kind}" plot takes one variable; got {variable!r}.')
    given = {
        key: value for key, value in options._asdict().items() if value is not None
    }
    if checks.flag("partial", options.partial):
        del given["partial"]
    for key in given:
        if kind not in _TAKEN_BY[key]:
            kinds = joined([f'"{each}"' for each in _TAKEN_BY[key]], "or")
            raise InputError(f'{key}= is for the {kinds} plot, not the "{kind}" plot.')
    if is_cox and kind == "fit":
        return _draw_cox_fit(model, names, ax, check_alpha(alpha), given)
    return _module(kind).draw(model, names, ax, check_alpha(alpha), **given)


def _draw_cox_fit(
    model: Model, names: list[str], ax: "Axes | None", alpha: float, given: dict
) -> "Figure":
    """There is no mean to draw: only survival, or hazard ratios along a variable."""
    scale = checks.one_of("scale", given.pop("scale", "response"), ("response", "link"))
    for key in given:
        raise InputError(
            f"{key}= cannot be used with Surv(), which has no means to draw."
        )
    is_bent = {int(variable) in model.kinked for variable, _ in model.regions.splits}
    if names or scale == "link" or is_bent == {True}:
        scale = "link" if scale == "link" else "ratio"
        return _module("effect").draw(model, names, ax, alpha, scale=scale)
    return _module("survival").draw(model, ax)


def draw_bootstrap(resamples: Resamples, ax: "Axes | None") -> "Figure":
    return _module("bootstrap").draw(resamples, ax)


def _names(variable: Any) -> list[str]:
    if variable is None:
        return []
    names = list(variable) if isinstance(variable, list | tuple) else [variable]
    if not all(isinstance(name, str) for name in names):
        raise InputTypeError(
            f"variable must be a name or a list of names; got {variable!r}."
        )
    return list(dict.fromkeys(names))


def _module(kind: str) -> Any:
    try:
        import_module("matplotlib")
    except ImportError as error:
        raise MissingExtraError(
            "Plots need matplotlib. Install it with `pip install matplotlib`, or with "
            '`pip install ".[plot]"` in a clone of pwglm.'
        ) from error
    return import_module(f"{__name__}.{kind}")
