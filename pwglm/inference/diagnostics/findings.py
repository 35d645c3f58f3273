"""Why the change points are where they are, with one cause for each."""

from functools import cached_property

import numpy as np

from pwglm.core.sample import Bools, Floats
from pwglm.inference.diagnostics.carried import Carried, find_carried
from pwglm.inference.diagnostics.curves import Curve, find_curve
from pwglm.inference.diagnostics.estimates import exact_fit
from pwglm.inference.diagnostics.held import Held, find_held
from pwglm.inference.diagnostics.outliers import Outliers, find_outliers
from pwglm.inference.diagnostics.searching import tiny_regions
from pwglm.inference.residuals import pearson_residuals, response_residuals
from pwglm.model import Model
from pwglm.scoring import interruptible
from pwglm.structure import Structure


def _lacking(structure: Structure, *others: Structure) -> bool:
    """Whether it has a change point that none of the others has."""
    theirs = {point for other in others for point in other.change_points}
    return not theirs.issuperset(structure.change_points)


class Findings:
    """What the checks share. Each part is worked out once, when it is first wanted.

    A wild row, a short run of rows and a bend all leave a small region that fits
    badly. This is where they are told apart.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._curves: dict[int, Curve | None] = {}
        # A search that was cut short has no minimum to explain, nor time to spare.
        self.is_open = not (
            model.search.method == "fixed"
            or model.search.stopped_by
            or exact_fit(model)
            or tiny_regions(model)
        )

    @cached_property
    def pearson(self) -> Floats:
        """An early event has a vast one by chance, so Cox's share one variance."""
        model, sample = self.model, self.model.frame.sample
        if not model.options.family.is_cox:
            return pearson_residuals(model)
        variance = np.average(sample.y, weights=sample.mass)
        return response_residuals(model) * np.sqrt(sample.weights / variance)

    @cached_property
    @interruptible()
    def _causes(self) -> tuple[Outliers | None, Held | None]:
        model = self.model
        if not self.is_open:
            return None, None
        if model.options.level is not None:  # the criterion decided nothing
            left_out = self.carried.rows if self.carried else []
            return None, find_held(model, self.pearson, left_out)
        outliers = find_outliers(model, self.pearson)
        if outliers is None:
            return None, find_held(model, self.pearson, [])
        held = find_held(model, self.pearson, outliers.rows)
        if held and _lacking(model.structure, held.structure, outliers.structure):
            # If a small region still pays without the row, the row is one of a run.
            is_run = held.code_length.total < outliers.total
            run = find_held(model, self.pearson, []) if is_run else None
            return (None, run) if run else (outliers, None)
        return outliers, held

    @property
    def outliers(self) -> Outliers | None:
        return self._causes[0]

    @cached_property
    @interruptible()
    def carried(self) -> Carried | None:
        """Outliers that did not make the criterion split, but that still matter."""
        is_tested = self.model.options.level is not None
        if not self.is_open or not (is_tested or self._causes == (None, None)):
            return None
        return find_carried(self.model, self.pearson)

    @cached_property
    def held(self) -> Held | None:
        held = self._causes[1]
        return None if held and all(map(self.curve, held.variables)) else held

    @interruptible()
    def curve(self, variable: int) -> Curve | None:
        """A spline that does as well as the variable's change points at their best."""
        model, (outliers, held) = self.model, self._causes
        points = model.structure.anywhere_on(variable)
        is_found = any(int(v) == variable for v, _ in model.found_cuts)
        # With no penalty a spline costs nothing, and the most pliant always wins.
        if not (self.is_open and is_found and model.settings.penalty):
            return None
        if outliers and outliers.structure.anywhere_on(variable) != points:
            return None
        if variable not in self._curves:
            rival = held.code_length if held and not outliers else model.code_length
            self._curves[variable] = find_curve(model, variable, rival)
        return self._curves[variable]

    @cached_property
    def is_explained(self) -> Bools:
        """The regions whose misfit an alert has accounted for."""
        explained = np.zeros(len(self.model.regions), dtype=bool)
        if self.outliers:
            explained[self.model.region_of_row[self.outliers.rows]] = True
        if self.held:
            explained[self.held.regions] = True
        misfit = explained @ np.array(
            [region.deviance for region in self.model.region_fits]
        )
        # A pooled dispersion that is mostly theirs has spoilt every region's selection.
        is_pooled = self.model.settings.dispersion.is_pooled
        return explained | (is_pooled and 2 * misfit > self.model.deviance)

    @cached_property
    def unexplained(self) -> Floats:
        """Each row's frequency; zero in those regions."""
        model = self.model
        is_left = ~self.is_explained[model.region_of_row]
        return model.frame.sample.frequencies * is_left
