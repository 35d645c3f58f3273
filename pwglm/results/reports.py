"""The methods of a fit that print it, or lay it out as tables."""

from typing import Any

import pandas as pd

from pwglm import report
from pwglm.core.keywords import explain_methods
from pwglm.core.progress import Progress
from pwglm.inference.prediction import Extrapolation, Query
from pwglm.results.effects import Effects


@explain_methods
class Reports(Effects):
    __slots__ = ()

    def _working(self, label: str) -> Progress:
        return Progress("auto", label)

    def summary(
        self,
        *,
        digits: int = 4,
        alpha: float = 0.05,
        exponentiate: bool = False,
        compact: bool = False,
        full: bool = False,
        fold: report.Fold = None,
    ) -> report.Summary:
        """The model as tables, to print or to export as Markdown, HTML or LaTeX.

        Parameters
        ----------
        digits : int
            Significant digits.
        alpha : float
            One minus the level of the intervals.
        exponentiate : bool
            Show ratios, with intervals: of odds or rates, or of geometric means.
        compact : bool
            Put the regions side by side, each estimate over its standard error.
        full : bool
            Print every region and change point. Otherwise more than a dozen regions
            are condensed to a page or two. `tables` is always complete.
        fold : str, list of str or True
            Terms to print as one line, such as a spline or a large factor: the number
            of columns, and Wald's test that all are zero. True folds every term of
            several columns.
        """
        with self._working("Summary"):
            return report.summarise(
                self._model, digits, alpha, exponentiate, compact, full, fold
            )

    def tidy(self, *, alpha: float = 0.05, exponentiate: bool = False) -> pd.DataFrame:
        """A row for each coefficient, as broom's `tidy`. Warns of empty regions."""
        table = report.tidy(self._model, alpha, exponentiate)
        report.warn_of_empty_regions(self._model)
        return table

    def glance(self) -> pd.DataFrame:
        """One row for the whole model, as broom's `glance`."""
        return report.glance(self._model)

    def augment(
        self,
        data: Any = None,
        *,
        offset: Any = None,
        exposure: Any = None,
        extrapolate: Extrapolation = "linear",
    ) -> pd.DataFrame:
        """The data with each row's region, fit, residual, leverage and t's weight."""
        return report.augment(self._model, Query(data, offset, exposure, extrapolate))

    def __repr__(self) -> str:
        return report.overview(self._model).as_text()

    def _repr_html_(self) -> str:
        return report.overview(self._model).as_html()

    def _repr_markdown_(self) -> str:
        return report.overview(self._model)._repr_markdown_()
