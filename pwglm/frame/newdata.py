"""The recipe that made a frame, applied to new data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints
from pwglm.errors import InputError
from pwglm.frame.clipping import Clipper
from pwglm.frame.data.arguments import Names
from pwglm.frame.data.dataset import Dataset, Rows
from pwglm.frame.design.labels import Absorbed
from pwglm.frame.design.matrix import Design
from pwglm.frame.design.predictors import Categorical
from pwglm.frame.design.response import Response
from pwglm.frame.lags import Lag, source_columns
from pwglm.frame.reader import Reader
from pwglm.frame.variables.binding import Variables


@dataclass(frozen=True, eq=False)
class NewData:
    """What a prediction needs, with one row for each row of the input."""

    X: Floats
    """NaN in just those cells whose inputs are missing."""
    offset: Floats
    index: pd.Index
    split_values: Mapping[int, Any]
    """For each split variable that was asked for, a Series for its `slabs`."""
    factor_codes: tuple[Ints, ...]
    """For each of the frame's factors, the level of each row; -1 where missing."""
    absorbed_codes: tuple[Ints, ...] = ()
    """The same for each absorbed factor; -2 where the level was not fitted."""
    clipper: Clipper | None = None
    """If one was asked for."""


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a frame was made."""

    variables: Variables
    design: Design
    response: Response
    rows: Rows
    split_on: str | list[str] | None
    given: Mapping[str, str | Floats]
    """Weights and the like: a name, or the used rows' values."""
    names: Mapping[str, Names] = field(default_factory=dict)
    """Those of shared, absorb, groups, strata and time that were given as names."""
    labels: Mapping[str, list[pd.Series]] = field(default_factory=dict)
    """Those of groups, strata and time that came as arrays: the used rows' values."""
    lags: tuple[Lag, ...] = ()

    @property
    def edition(self) -> int:
        return self.variables.response.edition

    def new_data(
        self,
        data: Any,
        offset: Any,
        exposure: Any,
        splits: Sequence[int],
        absorbed: Sequence[Absorbed],
        clips: bool,
    ) -> NewData:
        reader = self._reader(data)
        predictors = self.design.predictors
        clipper = Clipper(self.design, self.rows, reader) if clips else None
        encoded = (
            clipper.encoded if clipper else list(map(reader.predictor, predictors))
        )
        return NewData(
            self.design.matrix(encoded, len(reader.dataset)),
            self._offset(reader, offset, exposure),
            reader.dataset.index,
            self._split_values(clipper or reader, splits),
            tuple(
                codes
                for predictor, codes in zip(predictors, encoded, strict=True)
                if isinstance(predictor, Categorical)
            ),
            tuple(map(reader.absorbed, absorbed)),
            clipper,
        )

    def new_splits(
        self, data: Any, splits: Sequence[int]
    ) -> tuple[pd.Index, dict[int, Any]]:
        reader = self._reader(data)
        return reader.dataset.index, self._split_values(reader, splits)

    def new_levels(self, data: Any, factor: Absorbed) -> Ints:
        return self._reader(data).absorbed(factor)

    def _reader(self, data: Any) -> Reader:
        dataset = Dataset(data, "the new data")
        for lag in self.lags:
            if lag.name not in dataset:
                dataset.derive(lag.name, lag.values)
        return Reader(dataset, self.rows)

    def _split_values(
        self, reader: Reader | Clipper, splits: Sequence[int]
    ) -> dict[int, Any]:
        return {int(i): reader.split_values(self.variables.splits[i]) for i in splits}

    def new_response(self, data: Any) -> Floats | None:
        reader = self._reader(data)
        lags = [lag for lag in self.lags if lag.name in reader.dataset.derived]
        needed = source_columns(self.variables.response.columns, lags)
        if not all(name in reader.dataset for name in needed):
            return None
        y = np.full(len(reader.dataset), np.nan)
        if found := reader.evaluate(self.variables.response):
            present, value, rows = found
            y[present], _ = self.response.encode(value, rows)
        return y

    def _offset(self, reader: Reader, offset: Any, exposure: Any) -> Floats:
        total = np.zeros(len(reader.dataset))
        if offset is not None and self.variables.offsets and "offset" not in self.given:
            total += reader.argument("offset", offset)
        else:
            total += self._argument(reader, "offset", offset, default=0.0)
            for term in self.variables.offsets:
                total += reader.numbers(term)
        return total + np.log(self._argument(reader, "exposure", exposure, default=1.0))

    def _argument(
        self, reader: Reader, argument: str, passed: Any, default: float
    ) -> Floats | float:
        if argument not in self.given:
            if passed is None:
                return default
            raise InputError(
                f"The model was fitted without {argument}=, so none can be passed "
                "with new data."
            )
        if passed is None and argument not in self.variables.named:
            raise InputError(
                f"The model was fitted with an array as {argument}, so new data "
                f"need their own: pass {argument}= again."
            )
        if passed is None:
            passed = reader.numbers(self.variables.named[argument])
        return reader.argument(argument, passed)
