"""The scales on which a difference in the linear predictor can be reported."""

from dataclasses import dataclass
from functools import reduce
from math import e, log
from typing import Any

import numpy as np

from pwglm.core import checks
from pwglm.core.sample import Floats
from pwglm.errors import InputError
from pwglm.frame.formula.syntax import Tokens, bare_name, is_call, source, split_at
from pwglm.frame.functions.built_in import BUILT_IN
from pwglm.model import Model

LINK_SCALES = ("link", "ratio", "percent")
_BASES = {"log": e, "log2": 2, "log10": 10}


@dataclass(frozen=True)
class Logged:
    """A response that is written as a logarithm, under the identity link."""

    inner: str
    """What it is the logarithm of."""
    nats: float
    """The natural logarithm of its base."""


def logged_response(model: Model) -> Logged | None:
    function, arguments = _response_call(model)
    base = next((base for name, base in _BASES.items() if _is(function, name)), None)
    if base is None or model.options.family.link != "Identity":
        return None
    inner, *others = arguments
    if len(inner) > 2 and inner[1].is_operator("="):  # named, so in any order
        return None
    if others:
        given = split_at(others[0], "=")[-1]
        if [token.kind for token in given] != ["number"]:
            return None
        base = float(given[0].text.rstrip("L"))
    return Logged(source(inner), log(base))


def _is(function: Any, name: str) -> bool:
    """Whether it is the formulas' function of that name, or numpy's."""
    return function is BUILT_IN[name] or function is getattr(np, name)


def _response_call(model: Model) -> tuple[Any, list[Tokens]]:
    """The function that makes the response, with its arguments; or else None.

    The function itself is looked up, since the caller may have another `log`.
    """
    response = model.frame.recipe.variables.response
    tokens = response.tokens
    while is_call(tokens, ["I"]) or [token.kind for token in tokens] in (["("], ["{"]):
        tokens = tokens[-1].inner
    if [token.kind for token in tokens] != ["name", "("]:
        return None, []
    for each in response.references:
        name = ".".join([each.root, *each.attributes])
        if name == bare_name(tokens[0].text) and each.origin != "column":
            scope = model.frame.objects if each.origin == "object" else BUILT_IN
            function = reduce(getattr, each.attributes, scope[each.root])
            return function, split_at(tokens[1].inner, ",")
    return None, []


def ratio_name(model: Model) -> str | None:
    """What an exponentiated coefficient is a ratio of, if it is one."""
    if logged_response(model):
        return "geometric mean"
    return model.options.family.ratio


def require_ratio(model: Model, asked: str, instead: str) -> str:
    """The same, or an error that names what was `asked` and what to do `instead`."""
    if name := ratio_name(model):
        return name
    function, arguments = _response_call(model)
    if _is(function, "log1p") and model.options.family.link == "Identity":
        y = source(arguments[0])
        raise InputError(
            f"{asked} would give ratios of 1 + {y}, and not of {y}. If those are "
            f"wanted, write the response as log(1 + {y}). For ratios of the mean of "
            f'{y}, zeros and all, fit it with family="quasipoisson".'
        )
    raise InputError(
        f"{asked} needs a log, logit, cloglog or logc link, or a response written as "
        "log(y), where the exponential of a coefficient is a ratio. This model is "
        f"{model.options.family}. {instead}"
    )


@dataclass(frozen=True)
class Scale:
    """Takes differences in the linear predictor to ratios or percentages."""

    name: str = "link"
    nats: float = 1.0
    """The logarithm of the ratio that a difference of 1 makes."""

    @classmethod
    def named(cls, model: Model, name: Any, plain: str = "link") -> "Scale":
        """From the argument `scale`. `plain` is the choice that any model allows."""
        choices = dict.fromkeys([plain, *LINK_SCALES])
        if checks.one_of("scale", name, choices) not in ("ratio", "percent"):
            return cls(name)
        require_ratio(model, f'scale="{name}"', f'Use scale="{plain}".')
        logged = logged_response(model)
        return cls(name, logged.nats if logged else 1.0)

    @classmethod
    def exponentiated(cls, model: Model, exponentiate: Any) -> "Scale":
        """From the argument of that name."""
        if not checks.flag("exponentiate", exponentiate):
            return cls()
        require_ratio(model, "exponentiate", "Leave it out.")
        return cls.named(model, "ratio")

    @np.errstate(over="ignore")
    def of(self, differences: Any) -> Floats:
        values = np.asarray(differences, dtype=float)
        if self.name == "ratio":
            return np.exp(self.nats * values)
        return 100 * np.expm1(self.nats * values) if self.name == "percent" else values

    def columns(self, table: Any) -> dict[str, Floats]:
        """Estimates and intervals. As in broom, errors and tests stay the link's."""
        low, high = self.of(table["conf_low"]), self.of(table["conf_high"])
        if self.nats < 0:  # a logarithm to a base below 1
            low, high = high, low
        estimates = self.of(table["estimate"])
        return {"estimate": estimates, "conf_low": low, "conf_high": high}
