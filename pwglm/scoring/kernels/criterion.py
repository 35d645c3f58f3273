"""What the kernels need of `core.criterion`."""

import numpy as np

from pwglm.scoring.compiler import helper, inline
from pwglm.scoring.kernels.elementary import ln


@inline
def price(penalty: float, n: float) -> float:
    """The code length of one coefficient in a region of n observations."""
    return penalty / (2 * np.log(2)) * ln(max(n, 1.0))


@helper
def residuals(deviance: float, n: float, least_variance: float) -> float:
    """The code length of n residuals whose dispersion is estimated."""
    return n / 2 * np.log(max(deviance / n, least_variance))
