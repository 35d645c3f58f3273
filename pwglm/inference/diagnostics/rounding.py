"""Columns that were aliased only because floating point has too few digits."""

import numpy as np

from pwglm.core.lists import joined
from pwglm.inference.diagnostics.wording import regions_where
from pwglm.model import Model
from pwglm.scoring import lost_to_rounding, products_among


def lost_columns(model: Model) -> str | None:
    sample, where = model.frame.sample, None
    lost = set(lost_to_rounding(sample, np.arange(len(sample.y))))
    if not lost and model.structure.size:
        shared = {c for t in model.shared_terms for c in sample.terms[t].columns}
        products = set(products_among(sample)) - shared
        by_region = [
            products.difference(region.columns) for region in model.region_fits
        ]
        for lacking, region in zip(by_region, model.region_fits, strict=True):
            if lacking:
                lacking &= set(lost_to_rounding(sample, region.rows))
        lost, where = lost.union(*by_region), regions_where(model, map(bool, by_region))
    if not lost:
        return None
    names = joined([f"`{model.frame.columns[column]}`" for column in sorted(lost)])
    return (
        f"Floating point cannot tell {names} from the other columns"
        f"{f' in {where}' if where else ''}, so the fit goes without "
        f"{'them' if len(lost) > 1 else 'it'}. Centre the variable, as in "
        "I((year - 2000)^5), or use poly(year, 5)."
    )
