"""One of the models that are compared, with the numbers that are shown of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pwglm.core.sample import INTERCEPT
from pwglm.model import Model
from pwglm.report.broom import glance, tidy
from pwglm.report.folding import Folding


@dataclass(frozen=True, eq=False)
class Entry:
    label: str
    model: Model
    folding: Folding
    alpha: float
    ratio: str | None
    """What the estimates are ratios of, if they are exponentiated."""

    @cached_property
    def estimates(self) -> pd.DataFrame:
        return tidy(self.model, self.alpha, exponentiate=self.ratio is not None)

    @cached_property
    def lines(self) -> pd.DataFrame:
        lines = self.folding.lines(self.estimates)
        return lines[lines["term"] != INTERCEPT] if self.hides_intercept else lines

    @cached_property
    def hides_intercept(self) -> bool:
        """One that holds for all rows is just one of the absorbed effects."""
        regions = self.estimates["region"][self.estimates["term"] == INTERCEPT]
        is_common = (regions == 0).any() if self.is_split else len(regions)
        return bool(self.model.frame.absorbed and is_common)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return glance(self.model)

    @property
    def is_split(self) -> bool:
        return len(self.model.regions) > 1

    @property
    def is_quasi(self) -> bool:
        """Whether counts have an estimated dispersion, and so no likelihood."""
        return self.model.options.family.is_discrete and self.model.uses_t

    def has_data_of(self, other: "Entry") -> bool:
        """Whether both fit the same responses of the same rows, in any order."""
        ours, theirs = self._responses, other._responses
        return ours.shape == theirs.shape and np.allclose(ours, theirs, atol=0)

    @cached_property
    def _responses(self) -> np.ndarray:
        sample = self.model.frame.sample
        rows = np.column_stack([*sample.outcomes, sample.frequencies])
        return rows[np.lexsort(rows.T)]
