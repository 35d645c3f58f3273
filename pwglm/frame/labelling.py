"""The clusters, strata and times of a frame's rows, from names or from arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pwglm.core.sample import Bools, Floats, Sample
from pwglm.frame.data.arguments import LABEL_ARGUMENTS
from pwglm.frame.data.columns import is_missing, plain
from pwglm.frame.data.dataset import Dataset, Rows, column_array, plain_rows
from pwglm.frame.design import survey
from pwglm.frame.design.labels import (
    cluster_codes,
    crossed_name,
    learn_labels,
    time_ranks,
    warn_of_strata,
    warn_of_twin_labels,
)
from pwglm.frame.lags import Lag
from pwglm.frame.used import Given, Used
from pwglm.frame.variables.binding import Variables, columns_of


@dataclass(frozen=True, eq=False)
class Labelling:
    """The labels in `cov_kwds`, on one data set."""

    variables: Variables
    given: Given
    dataset: Dataset

    @property
    def _numbers(self) -> list[str]:
        return [*self.given.numbers, *self.variables.named]

    @property
    def _n_factors(self) -> dict[str, int]:
        both = {**self.variables.labels, **self.given.labels}
        return {key: len(factors) for key, factors in both.items()}

    def check_design(self, *, is_serial: bool) -> None:
        survey.check_design(self._numbers, self._n_factors, is_serial=is_serial)

    def arrays(self, keep: Bools) -> dict[str, list[pd.Series]]:
        """Those that were given as arrays, on some rows."""
        return {
            key: [
                plain(column_array(each)[keep], LABEL_ARGUMENTS[key], key != "time")
                for each in columns
            ]
            for key, columns in self.given.labels.items()
        }

    def applied(self, sample: Sample, used: Used, drawn: Floats | None) -> Sample:
        """The sample, with its rows' labels as codes."""
        if survey.has_strata(self._numbers, self._n_factors):
            if drawn is None and not used.keep.all():
                drawn = self._drawn()
            labels = self._on(used.keep, used.rows)
            kept = None if drawn is None else drawn[used.keep]
            return survey.with_strata(sample, labels, kept)
        labels = self._on(used.keep, used.rows)
        return replace(
            sample,
            clusters=cluster_codes(labels["groups"]) if "groups" in labels else (),
            times=time_ranks(labels["time"]) if "time" in labels else None,
        )

    def _on(self, keep: Bools, rows: Rows) -> survey.Labels:
        arrays, named = self.arrays(keep), self.variables.labels
        found = {key: [[column] for column in arrays[key]] for key in arrays}
        for key in LABEL_ARGUMENTS.keys() & named.keys():
            found[key] = [learn_labels(factor, rows) for factor in named[key]]
        return found

    def _drawn(self) -> Floats:
        """For each row of the data, the clusters in its stratum.

        Rows that are not used still show a cluster that was drawn, and whose total in
        the subpopulation happened to be zero. That is a part of the variance.
        """
        dataset, named = self.dataset, self.variables.labels
        factors = (*named.get("groups", ()), *named.get("strata", ()))
        names = columns_of(each for factor in factors for each in factor)
        gaps = [np.zeros(len(dataset), bool), *dataset.missing(names).values()]
        gaps += [is_missing(c) for each in self.given.labels.values() for c in each]
        keep = ~np.any(gaps, axis=0)
        rows = plain_rows(*dataset.copy(names, keep), self.variables.label_columns, ())
        drawn = np.zeros(len(dataset))
        drawn[keep] = survey.count_clusters(self._on(keep, rows), len(rows))
        return drawn


def check_labels(
    variables: Variables,
    lags: tuple[Lag, ...],
    arrays: Mapping[str, list[pd.Series]],
    dataset: Dataset,
    rows: Rows,
) -> None:
    """Those of absorbed factors, of clusters and strata, and of the groups of lags."""
    groups = variables.labels.get("groups", ())
    warn_of_strata([crossed_name(factor) for factor in groups])
    columns = {
        each.expression.name: dataset.whole[each.expression.name]
        for lag in lags
        for each in lag.by
        if each.expression.is_column
    }
    strata = variables.labels.get("strata", ())
    for factor in (
        *variables.labels.get("absorb", ()),
        *groups,
        *strata,
        variables.strata,
    ):
        columns |= {e.name: rows.columns[e.name] for e in factor if e.is_column}
    checked = {each.name for each in (*variables.predictors, *variables.splits)}
    for name, column in columns.items():
        if name not in checked and name not in variables.declared_factors:
            warn_of_twin_labels(name, column)
    for key in ("groups", "strata"):
        for column in arrays.get(key, ()):
            warn_of_twin_labels(LABEL_ARGUMENTS[key], column, is_column=False)
