"""The statsmodels families and links that pwglm knows, as plain values."""

from dataclasses import dataclass
from typing import NamedTuple

from statsmodels.genmod import families
from statsmodels.genmod.families import links

from pwglm.core.dispersion import Dispersion


class _Traits(NamedTuple):
    variance_power: float | None
    """p in V(mu) = mu^p; None if it is the family's parameter, or there is none."""
    is_discrete: bool
    convex_links: tuple[str, ...]
    log_ratio: str = "mean"
    """What the exponential of a coefficient is a ratio of, under the log link."""


FAMILIES = {
    "Gaussian": _Traits(0, False, ("Identity",)),
    "Binomial": _Traits(
        None,
        True,
        ("Logit", "Probit", "CLogLog", "LogLog", "Log", "LogC", "Identity"),
        "risk",
    ),
    "Poisson": _Traits(1, True, ("Log", "Identity", "Sqrt"), "rate"),
    "NegativeBinomial": _Traits(None, True, ("Log",), "rate"),
    "Gamma": _Traits(2, False, ("Log", "InversePower")),
    "InverseGaussian": _Traits(3, False, ("InverseSquared", "InversePower")),
    "Tweedie": _Traits(None, False, ("Log",)),
}
"""Those that statsmodels has."""
_TRAITS = FAMILIES | {
    # Given the baseline hazard, a row's event is a Poisson count.
    "Cox": _Traits(1, True, ("Log",), "hazard"),
    "StudentT": _Traits(0, False, ()),
}
_LIKE = {"Cox": "Poisson", "StudentT": "Gaussian"}
_RATIOS = {"Logit": "odds", "CLogLog": "hazard", "LogC": "survival"}


@dataclass(frozen=True)
class FamilySpec:
    """A family and its link. Unlike statsmodels' objects, it remembers no fit."""

    name: str
    link: str
    parameter: float = 0.0
    """The negative binomial's alpha, Tweedie's variance power, or t's squared scale."""
    link_parameter: float = 0.0
    """A power link's power (1 for Identity), or the negative binomial link's alpha."""
    is_estimated: bool = False
    """Whether `parameter` is the fit's to find: an alpha, or the scale of t."""
    df: float = 0.0
    """The degrees of freedom of t."""

    @property
    def is_gaussian(self) -> bool:
        return self.name == "Gaussian"

    @property
    def is_binomial(self) -> bool:
        return self.name == "Binomial"

    @property
    def is_negative_binomial(self) -> bool:
        return self.name == "NegativeBinomial"

    @property
    def is_student(self) -> bool:
        return self.name == "StudentT"

    @property
    def is_cox(self) -> bool:
        return self.name == "Cox"

    @property
    def estimates_alpha(self) -> bool:
        return self.is_negative_binomial and self.is_estimated

    @property
    def is_unbounded(self) -> bool:
        """Whether the response may be any number."""
        return self.is_gaussian or self.is_student

    @property
    def is_discrete(self) -> bool:
        """Whether the response is counted, so that the likelihood has no dispersion."""
        return _TRAITS[self.name].is_discrete

    @property
    def is_linear(self) -> bool:
        """Whether the fit is plain least squares."""
        return self.is_gaussian and self.link == "Identity"

    @property
    def has_log_link(self) -> bool:
        return self.link == "Log"

    @property
    def variance_power(self) -> float:
        """p in V(mu) = mu^p. The binomial and negative binomial families have none."""
        power = _TRAITS[self.name].variance_power
        return self.parameter if power is None else power

    @property
    def has_mass_at_zero(self) -> bool:
        return self.is_discrete or 1 <= self.variance_power < 2

    @property
    def is_convex(self) -> bool:
        """Whether the deviance is known to have no local minimum but the least."""
        too_steep = self.name == "Tweedie" and self.parameter > 2
        return self.link in _TRAITS[self.name].convex_links and not too_steep

    @property
    def default_dispersion(self) -> Dispersion:
        """The scale of t is inside its deviance, which so needs no other."""
        is_fixed = self.is_discrete or self.is_student
        return Dispersion.FIXED if is_fixed else Dispersion.POOLED

    @property
    def ratio(self) -> str | None:
        """What the exponential of a coefficient is a ratio of, if it is one."""
        if self.has_log_link:
            return _TRAITS[self.name].log_ratio
        return _RATIOS.get(self.link)

    def build(self) -> families.Family:
        """A new statsmodels family, or the nearest that it has.

        It must be new, since `Binomial` keeps the trials of its last fit.
        """
        takes_parameter = self.link in ("Power", "NegativeBinomial")
        link = getattr(links, self.link)(*[self.link_parameter] * takes_parameter)
        extra = {
            "NegativeBinomial": {"alpha": self.parameter},
            "Tweedie": {"var_power": self.parameter},
        }.get(self.name, {})
        name = _LIKE.get(self.name, self.name)
        return getattr(families, name)(link, check_link=False, **extra)

    def __str__(self) -> str:
        if self.is_cox:
            return "Cox's proportional hazards, with Efron's ties"
        if self.is_student:
            return f"Student's t on {self.df:g} degrees of freedom, identity link"
        how = ", estimated" * self.is_estimated
        name = {
            "NegativeBinomial": f"NegativeBinomial (alpha = {self.parameter:g}{how})",
            "Tweedie": f"Tweedie (variance power {self.parameter:g})",
        }.get(self.name, self.name)
        link = {
            "Power": f"power {self.link_parameter:g}",
            "InversePower": "inverse",
            "InverseSquared": "inverse square",
            "NegativeBinomial": "negative binomial",
        }.get(self.link, self.link.lower())
        return f"{name}, {link} link"
