"""The frame: checked arrays, with their names and the way back to the data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from pwglm.core.sample import Floats, Ints, Sample
from pwglm.errors import InputError, InputTypeError
from pwglm.frame.data.arguments import LABEL_ARGUMENTS, ROW_ARGUMENTS
from pwglm.frame.data.dataset import column_array
from pwglm.frame.data.names import suggestion
from pwglm.frame.design.labels import Absorbed, crossed_name
from pwglm.frame.design.naming import spelling, term_position
from pwglm.frame.edition import reading
from pwglm.frame.formula.syntax import identity
from pwglm.frame.newdata import NewData, Recipe
from pwglm.frame.splits.variable import SplitVariable
from pwglm.frame.variables.scope import Placeholder

_ARGUMENTS = ("split_on", *ROW_ARGUMENTS, "shared", "absorb", "by", *LABEL_ARGUMENTS)


@dataclass(frozen=True, eq=False)
class Factor:
    """A categorical predictor."""

    name: str
    levels: tuple
    codes: Ints
    """(n,) The position of each row's level."""
    terms: tuple[int, ...]
    """The positions of the terms that use it."""


@dataclass(frozen=True, eq=False)
class Frame:
    """A formula applied to data. Dropped and ignored rows are in none of its parts."""

    sample: Sample
    formula: str
    response: str
    success: str | None
    """The level counted as a success, if a binary response is not 0/1 numbers."""
    columns: tuple[str, ...]
    splits: tuple[SplitVariable, ...]
    factors: tuple[Factor, ...]
    data: pd.DataFrame
    """A private copy of the used columns and rows, in the caller's dtypes.

    A column that only terms such as is.na(x) read may have missing values. Lags
    are not among the columns: the copy's history gives them again.
    """
    index: pd.Index
    n_missing: int
    """Rows dropped for missing values."""
    n_ignored: int
    """Rows with zero weight or no trials."""
    notes: tuple[str, ...]
    objects: Mapping[str, Any]
    """What the formula needs besides `data`: the caller's functions and constants."""
    recipe: Recipe = field(repr=False)
    shared: tuple[int, ...] = ()
    """The positions of the terms that were named as shared."""
    absorbed: tuple[Absorbed, ...] = ()
    n_uninformative: int = 0
    """Rows that their absorbed effects would fit exactly."""
    baselines: Absorbed | None = None
    """The factor of a Cox model's strata() terms."""
    by: int | None = None
    """The position of the factor that gives groups, which is last in `splits`."""

    @property
    def groups(self) -> list[int]:
        """`by` in a list, which is empty without one."""
        return [] if self.by is None else [self.by]

    @property
    def candidates(self) -> range:
        """The positions of the split variables that may have change points."""
        return range(len(self.splits) - (self.by is not None))

    @property
    def from_index(self) -> list[str]:
        """The columns of `data` that are copies of levels of its index."""
        return [k for k in self.data if self.objects.get(k) is Placeholder.INDEX_LEVEL]

    def label_names(self, argument: str) -> list[str]:
        """What to print for each column of "groups", "strata" or "time", if given."""
        factors = self.recipe.variables.labels.get(argument, ())
        n_arrays = len(self.recipe.labels.get(argument, ()))
        return [*map(crossed_name, factors), *["(array)"] * n_arrays]

    def notes_on(self, cut: Iterable[int]) -> list[str]:
        """The notes, with those of the split variables at these positions."""
        return [*self.notes, *filter(None, (self.splits[v].note for v in cut))]

    def split_values(self, splits: Iterable[int]) -> dict[int, pd.Series]:
        """The fitted rows' values of these split variables."""
        codes = self.sample.codes
        return {v: pd.Series(self.splits[v].values[codes[v]]) for v in splits}

    def rows_with_lags(self, rows: Ints) -> pd.DataFrame:
        """Some rows of `data`, with the lags that they had among all the others."""
        columns = self.recipe.rows.columns
        names = [lag.name for lag in self.recipe.lags if lag.name in columns]
        lags = {name: column_array(columns[name])[rows] for name in names}
        return pd.DataFrame(self.data).iloc[rows].assign(**lags)

    def new_data(
        self,
        data: Any,
        *,
        offset: Any = None,
        exposure: Any = None,
        splits: Sequence[int] = (),
        absorbed: bool = True,
        clips: bool = False,
    ) -> NewData:
        """Code new rows as in fitting, with the split variables at these positions.

        A passed `offset` stands in for the argument of that name, or for the
        formula's offset() terms if the fit had no such argument.
        """
        factors = self.absorbed if absorbed else ()
        with reading(self.recipe.edition):
            return self.recipe.new_data(data, offset, exposure, splits, factors, clips)

    def new_strata(self, data: Any) -> Ints:
        """Each new row's baseline hazard; negative if it is missing or unseen."""
        assert self.baselines is not None
        with reading(self.recipe.edition):
            return self.recipe.new_levels(data, self.baselines)

    def new_splits(
        self, data: Any, splits: Sequence[int]
    ) -> tuple[pd.Index, dict[int, Any]]:
        """The index and `split_values` alone, which need no predictor or offset."""
        with reading(self.recipe.edition):
            return self.recipe.new_splits(data, splits)

    def new_response(self, data: Any) -> Floats | None:
        """y coded as in fitting, NaN where missing; None if the data lack it."""
        with reading(self.recipe.edition):
            return self.recipe.new_response(data)

    def arguments(self) -> dict[str, Any]:
        """The keywords with which `build_frame` makes this frame from its `data`."""
        recipe = self.recipe
        given: dict[str, Any] = {
            "split_on": recipe.split_on,
            **recipe.given,
            **recipe.names,
        }
        for key, columns in recipe.labels.items():
            table = pd.concat(columns, axis=1, ignore_index=True).set_axis(self.index)
            given[key] = table if columns[1:] else column_array(columns[0])
        copies = {
            key: value if value is None or isinstance(value, str) else value.copy()
            for key, value in given.items()
        }
        return {key: copies.get(key) for key in _ARGUMENTS} | {"drawn": self.drawn}

    @property
    def drawn(self) -> Floats | None:
        """For each row, the clusters that a survey drew in its stratum."""
        strata, sizes = self.sample.strata, self.sample.stratum_sizes
        return None if strata is None or sizes is None else sizes[strata].astype(float)

    def keep_terms(self, keep: Any) -> tuple[int, ...]:
        """The positions of the terms named: None, one name or several."""
        names = [] if keep is None else keep
        names = list(names) if _is_collection(names) else [names]
        if not all(isinstance(name, str) for name in names):
            raise InputTypeError(
                f"keep must be the name of a term, or a list of names; got {keep!r}."
            )
        design = self.recipe.design
        return tuple(sorted({term_position(design, name, "keep") for name in names}))

    def split_position(self, name: str) -> int:
        """The position of a candidate split variable."""
        names = [variable.name for variable in self.splits]
        if name in names:
            return names.index(name)
        spellings = [{identity(each.tokens)} for each in self.recipe.variables.splits]
        if (wanted := spelling(str(name))) in spellings:
            return spellings.index(wanted)
        raise InputError(
            f"`{name}` is not a candidate split variable; split_on sets those. "
            + suggestion(str(name), names, "candidates")
        )

    def candidate_position(self, name: str) -> int:
        """The same, for an argument that gives it change points."""
        if (variable := self.split_position(name)) == self.by:
            raise InputError(
                f"`{name}` is given in by, so each of its levels is a group already, "
                "and it has no change points. Name the variables to split within them."
            )
        return variable


def _is_collection(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping)
