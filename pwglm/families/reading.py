"""Reading a family from a statsmodels object, its class or its name."""

import re
from collections.abc import Collection
from typing import Any

from statsmodels.genmod import families
from statsmodels.genmod.families import links

from pwglm.errors import InputError, InputTypeError
from pwglm.families.spec import FAMILIES, FamilySpec
from pwglm.families.student import StudentT

_POWERS = {1.0: "Identity", 0.5: "Sqrt", -1.0: "InversePower", -2.0: "InverseSquared"}
_LINKS = (
    *_POWERS.values(),
    *("Power", "Log", "LogC", "Logit", "Probit", "Cauchy", "CLogLog", "LogLog"),
    "NegativeBinomial",
)
_QUASI = {"quasibinomial": "Binomial", "quasipoisson": "Poisson"}
COX = FamilySpec("Cox", "Log")


def is_quasi(family: Any) -> bool:
    """Whether `family` is R's name for a family with a pooled dispersion."""
    return isinstance(family, str) and _plain(family) in _QUASI


def resolve_family(family: Any) -> FamilySpec:
    """Read a statsmodels family, its class or its name."""
    if isinstance(family, FamilySpec):
        return family
    if family is None:
        family = families.Gaussian
    if isinstance(family, str) and _plain(family) == "cox":
        return COX
    if isinstance(family, str):
        family = _class_named(family)
    if family is StudentT or isinstance(family, StudentT):
        df = float(family.df)  # the class has the default
        return FamilySpec("StudentT", "Identity", 1.0, 1.0, is_estimated=True, df=df)
    if family is families.NegativeBinomial:
        return FamilySpec("NegativeBinomial", "Log", 1.0, is_estimated=True)
    if isinstance(family, type) and issubclass(family, families.Family):
        family = _instantiate(family)
    if not isinstance(family, families.Family):
        raise InputTypeError(
            "family must be a statsmodels family such as Binomial(link=Probit()), "
            f'its class, or its name such as "binomial"; got {family!r}.'
        )
    name = _known_name(type(family), families, FAMILIES, "family")
    parameter = _family_parameter(name, family)
    link, link_parameter = _resolve_link(family.link)
    return FamilySpec(name, link, parameter, link_parameter)


def public_family(family: FamilySpec) -> Any:
    """What `resolve_family` would read as this one, but for an estimated parameter."""
    if family.is_student:
        return StudentT(family.df)
    return "cox" if family.is_cox else family.build()


def _plain(name: str) -> str:
    return re.sub(r"[ ._-]", "", name.lower())


def _class_named(name: str) -> type:
    known = {family.lower(): family for family in FAMILIES} | _QUASI
    if _plain(name) in ("student", "studentt"):
        return StudentT
    if _plain(name) not in known:
        names = ", ".join([*known, "student"])
        raise InputError(f"Unknown family {name!r}. Use one of: {names}.")
    return getattr(families, known[_plain(name)])


def _instantiate(family: type) -> families.Family:
    name = _known_name(family, families, FAMILIES, "family")
    if name == "Tweedie":
        raise InputError(
            "Tweedie has a parameter that pwglm does not estimate. "
            "Give it, as in family=Tweedie(var_power=1.5)."
        )
    return family()


def _known_name(kind: type, module: Any, names: Collection[str], what: str) -> str:
    # By exact type: Probit is an instance of Logit, and a subclass may change anything.
    for name in names:
        if kind is getattr(module, name):
            return name
    # statsmodels' own lower-case aliases each wrap one class.
    if kind.__module__ == links.__name__ and kind.__name__.islower():
        return _known_name(kind.__mro__[1], module, names, what)
    raise InputError(
        f"The {what} {kind.__name__} is not one that pwglm can fit. "
        f"It knows statsmodels' {', '.join(names)}."
    )


def _family_parameter(name: str, family: Any) -> float:
    if name == "NegativeBinomial":
        if not 0 < family.alpha < float("inf"):
            raise InputError(f"NegativeBinomial needs alpha > 0; got {family.alpha}.")
        return float(family.alpha)
    if name == "Tweedie":
        if not 1 <= family.var_power < float("inf"):
            raise InputError(
                f"Tweedie needs var_power >= 1; got {family.var_power}. "
                "For a power of 0, use Gaussian."
            )
        return float(family.var_power)
    return 0.0


def _resolve_link(link: Any) -> tuple[str, float]:
    if type(link) is links.CDFLink and getattr(link.dbn, "name", None) == "norm":
        return "Probit", 0.0
    name = _known_name(type(link), links, _LINKS, "link")
    if name == "NegativeBinomial":
        return name, float(link.alpha)
    if not isinstance(link, links.Power):
        return name, 0.0
    power = float(link.power)
    if power == 0:
        raise InputError("A Power link needs a power other than 0; use Log() for that.")
    return _POWERS.get(power, "Power"), power
