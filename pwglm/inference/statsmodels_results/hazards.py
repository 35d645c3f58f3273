"""A Cox model as statsmodels' `PHRegResults`."""

import numpy as np
import pandas as pd
from statsmodels.duration.hazard_regression import PHReg, PHRegResults

from pwglm.errors import InputError, warn
from pwglm.inference.statsmodels_results.record import Record


def hazard_results(record: Record) -> PHRegResults:
    """They report the record's estimates and covariance."""
    whole, sample = record.whole, record.whole.frame.sample
    if record.region is not None:
        raise InputError(
            "A Cox model's regions share one baseline hazard, so none is a model of "
            "its own. Use glm for the whole."
        )
    if (sample.weights != 1).any():
        warn(
            "statsmodels' PHReg takes no weights. The estimates, errors and tests of "
            "glm have them, but its likelihood, residuals and baseline hazard do not."
        )
    rows = np.repeat(record.rows, np.round(sample.frequencies).astype(np.intp))
    assert sample.survival is not None
    survival, entry = sample.survival.take(rows), None
    if (
        survival.entries >= 0
    ).any():  # PHReg has a row at risk at its time of entry too
        entry = np.nextafter(survival.times[survival.entries], np.inf)
    model = PHReg(
        pd.Series(survival.times[survival.exits], name=whole.frame.response),
        pd.DataFrame(record.design[rows], columns=record.names),
        status=sample.y[rows],
        entry=entry,
        strata=survival.strata if whole.frame.baselines else None,
        offset=sample.offset[rows] if sample.offset.any() else None,
        ties="efron",
    )
    model.groups = None  # which its own `fit` would have set
    kind = "robust" if whole.dependence.is_robust else "naive"
    return PHRegResults(
        model, record.params.copy(), record.covariance.copy(), covariance_type=kind
    )
