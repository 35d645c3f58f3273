"""The bias that absorbed effects bring where the variances are not the family's."""

import numpy as np
from scipy import sparse

from pwglm.core.sample import Floats
from pwglm.fitting.sandwich import gradients_of
from pwglm.inference.shown import Shown
from pwglm.model import Model

_LEAST_SEEN = 0.25  # in a pair the two residuals are alike, and show no difference


@np.errstate(all="ignore")
def from_effects(model: Model, shown: Shown) -> Floats:
    """For each estimate, in standard errors; zero unless the link is the log.

    Under the variance mu^p, a row's weight moves with its own error, through its
    level's effect. To the first order, that shifts its linear predictor by (1 - p) h v,
    where h is its leverage and v its relative variance. Within a level the shifts are
    equal if the variances are the family's, and then no slope moves. Squared residuals
    show a share of 1 - 2 h of the differences in v.
    """
    fit, family, sample = model.fit, model.options.family, model.frame.sample
    influence = model.covariance.influence
    has_power = not (
        family.is_binomial or family.is_negative_binomial or family.is_student
    )
    if not (fit.effects and influence and family.link == "Log" and has_power):
        return np.zeros(len(shown.values))
    h, weights, absorber = influence.leverages, fit.information, fit.effects.absorber
    squares = np.nan_to_num(gradients_of(fit, sample, family) / weights) ** 2
    shifts = (1 - family.variance_power) * h * squares
    shifts /= np.maximum(1 - 2 * h, _LEAST_SEEN)
    shifts -= absorber.of_rows(absorber.effects(shifts[:, None]))[:, 0]
    parts = sparse.diags_array(np.sqrt(weights) * shifts) @ influence.rows
    biases = shown.contrasts @ parts.sum(axis=0)
    # Chance adds to a bias's square. Twice its mean is taken off, so few are false.
    chance = (shown.contrasts @ (parts.T @ parts) * shown.contrasts).sum(axis=1)
    return np.sqrt(np.fmax((biases**2 - 2 * chance) / shown.variances, 0))
