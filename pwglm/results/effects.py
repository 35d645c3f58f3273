"""The methods of a fit that compare its coefficients, or its predictions."""

import pandas as pd

from pwglm.core.keywords import explain_methods
from pwglm.inference.differences import differences
from pwglm.results.statistics import Statistics


@explain_methods
class Effects(Statistics):
    __slots__ = ()

    def differences(
        self, a: int | None = None, b: int | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Each coefficient of region `b` less that of `a`, or of all neighbours.

        The row "(jump)" is the difference in the linear predictor at their change
        point, with the other predictors at their means over both. A dropped term counts
        as zero. If the change points were searched, the p-values are too small, and it
        warns so: use `change_point_tests`.
        """
        return differences(self._model, a, b, alpha)
