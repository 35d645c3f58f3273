"""Where every kind of fit makes its regions: separate, joint, or in pieces."""

from typing import NamedTuple

import numpy as np

from pwglm.core.sample import Bools, Floats, Ints, Sample
from pwglm.families import FamilySpec, pearson_statistic
from pwglm.families.ranges import at_infinity
from pwglm.fitting.basis import Basis
from pwglm.fitting.region import Coefficients, RegionFit
from pwglm.scoring import Solution


class Estimated(NamedTuple):
    """What a solver found for one region."""

    params: Floats
    linear: Floats
    """The linear predictor of the region's own rows."""
    deviance: float
    """At these estimates, which may be Firth's."""
    separated: bool
    penalised: bool
    converged: bool


class Geometry(NamedTuple):
    """How a region reads a row of the design. `RegionFit` describes each field."""

    centre: Floats
    level: float
    basis: Basis
    coordinates: Ints
    prior_basis: Basis
    max_distance: float


def assemble_region(
    coefficients: Coefficients,
    region: int,
    part: Sample,
    family: FamilySpec,
    solution: Solution,
    estimated: Estimated,
    geometry: Geometry,
) -> RegionFit:
    """Write a region's estimates into the model's, and give its view of them.

    `part` holds the region's rows. `solution.deviance` is the infimum, which stands
    for the deviance where the estimates are Firth's.
    """
    positions = coefficients.used_in(region)
    coefficients.values[positions] = estimated.params
    least = solution.deviance if estimated.penalised else estimated.deviance
    if family.is_gaussian:
        pearson = estimated.deviance
    else:
        pearson = pearson_statistic(family, part, estimated.linear)
    return RegionFit(
        coefficients,
        positions,
        solution.rows,
        float(part.frequencies.sum()) if family.is_cox else solution.nobs,
        solution.terms,
        deviance=float(least),
        held_back=float(estimated.deviance - least) if estimated.penalised else 0.0,
        pearson=float(pearson),
        separated=bool(estimated.separated),
        penalised=estimated.penalised,
        converged=estimated.converged,
        **geometry._asdict(),
    )


def blamed_for_separation(
    family: FamilySpec, y: Floats, linear: Floats, region_of_row: Ints
) -> Bools:
    """The regions of one fit that are called separated, if that fit is.

    They are those with rows that maximum likelihood's `linear` sends to infinity. If no
    row has gone so far, nothing tells the regions apart, and all are.
    """
    has_run_off = np.bincount(region_of_row, at_infinity(family, y, linear)) > 0
    return has_run_off if has_run_off.any() else ~has_run_off
