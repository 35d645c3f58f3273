"""How the partition varies between resamples."""

import numpy as np
import pandas as pd

from pwglm.inference.resampling import Resamples


def count_shares(resamples: Resamples) -> pd.DataFrame:
    splits, fits = resamples.model.frame.splits, resamples.replicates.values()
    counts = np.zeros((len(splits), len(fits)), dtype=np.intp)
    for i, fit in enumerate(fits):
        for variable, _ in fit.structure.change_points:
            counts[variable, i] += 1
    chosen = np.arange(counts.max(initial=0) + 1)
    return pd.DataFrame(
        (counts[:, :, None] == chosen).mean(axis=1),
        index=pd.Index([split.name for split in splits], name="variable"),
        columns=pd.Index(chosen, name="n_change_points"),
    )


def location_table(resamples: Resamples) -> pd.DataFrame:
    rows = [
        (number, name, point)
        for number, fit in resamples.replicates.items()
        for name, points in resamples.regions_of(fit).named_points().items()
        for point in points
    ]
    return pd.DataFrame(rows, columns=["resample", "variable", "location"])
