"""The vertical scale of the fit plot: the mean's, the link's, or y's for log(y)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes

from pwglm.core import checks
from pwglm.core.sample import Floats
from pwglm.families import link_of
from pwglm.families.ranges import mean_range
from pwglm.inference.scales import logged_response
from pwglm.model import Model
from pwglm.report.plots.canvas import label
from pwglm.report.plots.ratios import linear_name, log_axis
from pwglm.report.plots.response import response

_SKEWED = 20.0  # the greatest y over the least, past which a linear axis squashes most


@dataclass(frozen=True, eq=False)
class View:
    """Takes means, and responses, to heights on the axis."""

    model: Model
    kind: Literal["mean", "link", "unlogged"] = "mean"

    @classmethod
    def named(cls, model: Model, scale: Any) -> "View":
        if checks.one_of("scale", scale, ("response", "link")) == "response":
            return cls(model, "unlogged" if logged_response(model) else "mean")
        return cls(model, "mean" if model.options.family.link == "Identity" else "link")

    @np.errstate(all="ignore")
    def of(self, means: Any) -> Floats:
        """On the link's scale, an end of the family's range can be infinitely far."""
        family, means = self.model.options.family, np.asarray(means, dtype=float)
        if self.kind == "link":
            return link_of(family).predictor(means.clip(*mean_range(family)))
        logged = self.kind == "unlogged" and logged_response(self.model)
        return np.exp(logged.nats * means) if logged else means

    @property
    def fitted(self) -> str:
        """What the curves are."""
        names = {"link": "linear predictors", "unlogged": "geometric means"}
        return names.get(self.kind, "means")

    def label_axis(self, panel: Axes) -> None:
        name, logged = response(self.model)[1], logged_response(self.model)
        if self.kind == "link":
            name = linear_name(self.model, name).removeprefix("the ")
        elif self.kind == "unlogged" and logged:
            name, y = logged.inner, self.of(self.model.frame.sample.y)
            if y.max() > _SKEWED * y.min():
                name += " (log scale)"
                log_axis(panel, "y")
        panel.set_ylabel(label(name, 40, 2))
