"""Residuals and leverages of the fitted rows, as statsmodels defines them."""

import numpy as np

from pwglm.core.sample import Floats
from pwglm.families import student, unit_deviance, variance_function
from pwglm.model import Model


def response_residuals(model: Model) -> Floats:
    return model.frame.sample.y - model.mean


def pearson_residuals(model: Model) -> Floats:
    variances = variance_function(model.options.family, model.mean)
    residuals = response_residuals(model) * np.sqrt(model.frame.sample.weights)
    if model.options.family.is_student:
        variances = variances / student_weights(model)
    # A separated region's maximum-likelihood means can be exactly 0 or 1.
    return residuals / np.sqrt(np.maximum(variances, 1e-300))


def deviance_residuals(model: Model) -> Floats:
    sample = model.frame.sample
    deviances = unit_deviance(model.options.family, sample.y, model.linear)
    return np.sign(response_residuals(model)) * np.sqrt(sample.weights * deviances)


def student_weights(model: Model) -> Floats:
    """How much each row counts in a fit of Student's t."""
    return student.row_weights(model.options.family, response_residuals(model))


def leverages(model: Model) -> Floats:
    return model.fit.leverages(model.frame.sample)
