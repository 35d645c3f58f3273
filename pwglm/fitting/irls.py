"""statsmodels' IRLS, on conditioned columns."""

import warnings

import numpy as np
from statsmodels.genmod.generalized_linear_model import GLM

from pwglm.families import FamilySpec
from pwglm.sample import Floats


class _FullRankGLM(GLM):
    """A GLM that skips the singular value decomposition that finds the rank."""

    def initialize(self) -> None:
        self.wnobs = len(self.exog)
        self.df_model = self.exog.shape[1] - 1
        self.df_resid = self.wnobs - self.exog.shape[1]


def irls_step(
    family: FamilySpec,
    y: Floats,
    Z: Floats,
    weights: Floats,
    offset: Floats | None,
    start: Floats,
) -> Floats:
    """The coefficients after one iteration, or `start` if statsmodels gives up.

    One iteration solves least squares, and is all that a start at the optimum needs.
    """
    with warnings.catch_warnings(action="ignore"):
        model = _FullRankGLM(
            y, Z, family.build(), offset=offset, var_weights=weights, hasconst=False
        )
        try:
            return model.fit(start, maxiter=1, scale=1.0, wls_method="qr").params
        except (ValueError, np.linalg.LinAlgError):
            return start
