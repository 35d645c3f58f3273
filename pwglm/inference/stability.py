"""How the partition varies between resamples."""

import numpy as np
import pandas as pd

from pwglm.inference.resampling import Resamples
from pwglm.structure import Split, table_of


def count_shares(resamples: Resamples) -> pd.DataFrame:
    frame, fits = resamples.model.frame, resamples.replicates.values()
    splits = [frame.splits[variable] for variable in frame.candidates]
    counts = np.zeros((len(splits), len(fits)), dtype=np.intp)
    for i, fit in enumerate(fits):
        for variable, _ in fit.structure.change_points:
            if variable != frame.by:
                counts[variable, i] += 1
    chosen = np.arange(counts.max(initial=0) + 1)
    return pd.DataFrame(
        (counts[:, :, None] == chosen).mean(axis=1),
        index=pd.Index([split.name for split in splits], name="variable"),
        columns=pd.Index(chosen, name="n_change_points"),
    )


def location_table(resamples: Resamples) -> pd.DataFrame:
    if resamples.model.has_scopes:
        splits = [
            (number, *split)
            for number, fit in resamples.replicates.items()
            for split in table_of(resamples.regions_of(fit))
        ]
        return pd.DataFrame(splits, columns=["resample", *Split._fields])
    rows = [
        (number, name, point)
        for number, fit in resamples.replicates.items()
        for name, points in resamples.regions_of(fit).named_points().items()
        for point in points
    ]
    return pd.DataFrame(rows, columns=["resample", "variable", "location"])
