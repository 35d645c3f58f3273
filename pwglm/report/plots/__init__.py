"""Plots, a file for each kind. matplotlib is imported only when one is drawn."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pwglm.core import checks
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
)


def draw(
    model: Model,
    kind: str,
    variable: Any,
    ax: "Axes | None",
    alpha: float,
    partial: bool,
) -> "Figure":
    kind, names = checks.one_of("kind", kind, KINDS), _names(variable)
    if names and kind in ("mdl", "search"):
        raise InputError(f'The "{kind}" plot takes no variable; got {variable!r}.')
    if len(names) > 1 and kind in ("fit", "residuals"):
        raise InputError(f'The "{kind}" plot takes one variable; got {variable!r}.')
    options = {} if checks.flag("partial", partial) else {"partial": False}
    if options and kind != "fit":
        raise InputError(f'partial= is for the "fit" plot, not the "{kind}" plot.')
    return _module(kind).draw(model, names, ax, check_alpha(alpha), **options)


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
