"""A region, or the whole model, as statsmodels' own results.

`record` says what is to be shown, `newdata` reads rows for it, `build` has statsmodels
fit it, and `classes` holds all that depends on statsmodels' private names.
"""

from pwglm.inference.statsmodels_results.build import build, results_of
from pwglm.inference.statsmodels_results.classes import GLM, GLMResults
from pwglm.inference.statsmodels_results.record import Record, record_of

__all__ = ["GLM", "GLMResults", "Record", "build", "record_of", "results_of"]
