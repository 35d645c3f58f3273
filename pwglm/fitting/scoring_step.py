"""statsmodels' Fisher scoring, on conditioned columns."""

import warnings

import numpy as np
from statsmodels.genmod.generalized_linear_model import GLM

from pwglm.core.sample import Floats
from pwglm.families import FamilySpec


class _LeanGLM(GLM):
    """A GLM without two costly by-products that a scoring step never reads."""

    def initialize(self) -> None:
        # The rank is known, so it needs no singular value decomposition.
        self.wnobs = len(self.exog)
        self.df_model = self.exog.shape[1] - 1
        self.df_resid = self.wnobs - self.exog.shape[1]

    def loglike(self, params: Floats, scale: float | None = None) -> float:
        return np.nan


def scoring_step(
    family: FamilySpec,
    y: Floats,
    Z: Floats,
    weights: Floats,
    offset: Floats | None,
    start: Floats,
) -> Floats:
    """The coefficients after one step, or `start` if statsmodels gives up.

    One step solves least squares, and is all that a start at the optimum needs. It is
    the step of IRLS, but by the normal equations: several times faster, and as
    accurate when Z is orthonormal.
    """
    with warnings.catch_warnings(action="ignore"):
        model = _LeanGLM(
            y, Z, family.build(), offset=offset, var_weights=weights, hasconst=False
        )
        try:
            return model.fit(
                start,
                method="newton",
                optim_hessian="eim",
                cov_type="eim",
                ridge_factor=0,
                maxiter=1,
                scale=1.0,
            ).params
        except np.linalg.LinAlgError:
            return start
