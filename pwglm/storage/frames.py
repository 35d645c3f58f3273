"""A frame as JSON and plain arrays. Its inputs are stored, and it is built again.

| key | holds |
|---|---|
| formula, split_on | as they were given |
| edition | that of the formula language; the first if it is absent |
| names | weights and the like, shared, absorb, and the labels in cov_kwds, if named |
| arrays, labels | weights and the like, and those labels, if given as values |
| drawn | for each row of a survey, the clusters in its stratum; none if absent |
| columns, index | the used rows of the used columns, as `codec` describes them |
| history | all the rows of the columns that lags read, and which rows are used |
| constants | the caller's plain values that the formula uses |
| functions | the names of the caller's other objects, to be supplied again |
| removed | columns that the formula only subtracts, whose values are not stored |
| from_index | the columns that are copies of levels of the index; none if absent |
| n_missing, n_ignored, n_uninformative | the counts of the rows that are not stored |
| design, checks | the design's column names, and sums that a rebuilt frame must match |
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Sample
from pwglm.errors import InputError, silenced
from pwglm.families import FamilySpec
from pwglm.frame import edition
from pwglm.frame.build import build_frame
from pwglm.frame.data.dataset import column_array
from pwglm.frame.data.gaps import plain_with_gaps
from pwglm.frame.data.history import History, as_table, history_of, with_history
from pwglm.frame.data.names import listing
from pwglm.frame.frame import Frame
from pwglm.frame.splits.variable import SplitVariable
from pwglm.frame.variables.scope import Placeholder
from pwglm.storage.codec import (
    Arrays,
    NotPlainError,
    pack_column,
    pack_index,
    pack_value,
    unpack_column,
    unpack_index,
    unpack_value,
)

_COUNTS = ("n_missing", "n_ignored", "n_uninformative")


def pack_frame(frame: Frame) -> tuple[dict[str, Any], Arrays]:
    """A dict for JSON, and arrays that load with `allow_pickle=False`."""
    arrays: Arrays = {}
    given = frame.recipe.given
    meta = {
        "formula": frame.formula,
        "edition": frame.recipe.edition,
        "from_index": frame.from_index,
        "split_on": frame.recipe.split_on,
        "names": {k: v for k, v in given.items() if isinstance(v, str)}
        | dict(frame.recipe.names),
        "labels": {
            key: [pack_column(column, arrays) for column in columns]
            for key, columns in frame.recipe.labels.items()
        },
        "arrays": {
            k: pack_column(v, arrays)
            for k, v in given.items()
            if not isinstance(v, str)
        },
        "columns": [
            [name, pack_column(_stored_form(frame, name), arrays)]
            for name in frame.data
        ],
        "drawn": None if frame.drawn is None else pack_column(frame.drawn, arrays),
        "index": pack_index(frame.index, arrays),
        "history": _pack_history(history_of(frame.data), arrays),
        **_pack_objects(frame.objects),
        "n_missing": frame.n_missing,
        "n_ignored": frame.n_ignored,
        "n_uninformative": frame.n_uninformative,
        "design": list(frame.columns),
        "checks": sample_checks(frame.sample),
    }
    return meta, arrays


def unpack_frame(
    meta: Mapping[str, Any],
    arrays: Arrays,
    family: FamilySpec,
    scope: Mapping[str, Any],
) -> Frame:
    """Build a packed frame again. `scope` supplies the caller's functions."""
    written_in = meta.get("edition", edition.FIRST)
    if written_in > edition.LATEST:
        raise InputError(
            "This model's formula was read by a newer pwglm, in which it may mean "
            "something else. Upgrade pwglm to open it."
        )
    table = _unpack_table(meta["columns"], arrays, unpack_index(meta["index"], arrays))
    data = with_history(table, _unpack_history(meta, arrays))
    given = {k: unpack_column(v, arrays).to_numpy() for k, v in meta["arrays"].items()}
    for key, packed in meta.get("labels", {}).items():
        given[key] = [unpack_column(column, arrays) for column in packed]
    if drawn := meta.get("drawn"):
        given["drawn"] = unpack_column(drawn, arrays).to_numpy()
    # Whatever there was to warn of was said when the model was fitted.
    with silenced(), edition.reading(written_in):
        frame = build_frame(
            meta["formula"],
            data,
            family,
            split_on=meta["split_on"],
            scope=_unpack_objects(meta, scope),
            **meta["names"],
            **given,
        )
    _verify(frame, meta)
    return replace(frame, **{key: meta.get(key, 0) for key in _COUNTS})


def pack_points(variable: SplitVariable, points: list) -> list:
    """Change points for JSON. Groups of levels go by their positions."""
    if variable.unordered:
        levels = variable.values.tolist()
        return [[levels.index(level) for level in group] for group in points]
    return [pack_value(point) for point in points]


def unpack_points(variable: SplitVariable, packed: list) -> list:
    if variable.unordered:
        levels = variable.values.tolist()
        return [[levels[code] for code in group] for group in packed]
    return [unpack_value(point) for point in packed]


def _stored_form(frame: Frame, name: str) -> pd.Series:
    """Narrow numpy numbers as they are, and any other column in its plain form."""
    column = frame.data[name]
    return column if _is_numpy(column) else frame.recipe.rows.columns[name]


def _is_numpy(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"


def _unpack_table(
    packed: list, arrays: Arrays, index: pd.Index | None = None
) -> pd.DataFrame:
    # An Index cannot hold float16, whose decimals are not those of float32.
    columns = {
        name: arrays[each["array"]]
        if each["type"] == "array"
        else unpack_column(each, arrays)
        for name, each in packed
    }
    series = {k: pd.Series(v, dtype=v.dtype) for k, v in columns.items()}
    return as_table(series, index)


def _pack_history(history: History | None, arrays: Arrays) -> dict[str, Any] | None:
    if history is None:
        return None
    columns = {
        name: each
        if _is_numpy(each)
        else plain_with_gaps(column_array(each), name, True)
        for name, each in history.table.items()
    }
    return {
        "columns": [[name, pack_column(columns[name], arrays)] for name in columns],
        "positions": pack_column(history.positions, arrays),
    }


def _unpack_history(meta: Mapping[str, Any], arrays: Arrays) -> History | None:
    if packed := meta.get("history"):
        positions = unpack_column(packed["positions"], arrays).to_numpy()
        return History(_unpack_table(packed["columns"], arrays), positions)
    # An older file does not say whether an earlier fit had dropped rows of its data.
    return None if "history" in meta else History()


def _pack_objects(objects: Mapping[str, Any]) -> dict[str, Any]:
    constants, functions, removed = {}, [], []
    for name, value in objects.items():
        if value is Placeholder.REMOVED_COLUMN:
            removed.append(name)
        if isinstance(value, Placeholder):
            continue
        try:
            constants[name] = pack_value(value)
        except NotPlainError:
            functions.append(name)
    return {"constants": constants, "functions": functions, "removed": removed}


def _unpack_objects(meta: Mapping[str, Any], scope: Mapping[str, Any]) -> dict:
    absent = [name for name in meta["functions"] if name not in scope]
    if absent:
        raise InputError(
            f"The formula {meta['formula']!r} needs {listing(absent)}, which a file "
            "cannot hold. Define or import the same again before loading."
        )
    return {
        **dict.fromkeys(meta["removed"], Placeholder.REMOVED_COLUMN),
        **dict.fromkeys(meta.get("from_index", ()), Placeholder.INDEX_LEVEL),
        **{name: unpack_value(value) for name, value in meta["constants"].items()},
        **{name: scope[name] for name in meta["functions"]},
    }


def sample_checks(sample: Sample) -> list[list[float]]:
    """A weighted mean and the largest size of each of the sample's columns."""
    ramp = np.linspace(0, 1, len(sample.y)) / len(sample.y)
    columns = [sample.y, sample.offset, sample.weights, *sample.X.T, *sample.codes]
    columns += getattr(sample, "absorbed", ())  # The sample of an old pickle has none.
    if getattr(sample, "survival", None):
        columns += sample.outcomes[1:]
    return [[float(ramp @ each), float(np.abs(each).max())] for each in columns]


def _verify(frame: Frame, meta: Mapping[str, Any]) -> None:
    now, then = np.array(sample_checks(frame.sample)), np.array(meta["checks"])
    is_same = list(frame.columns) == meta["design"] and now.shape == then.shape
    # A column that nothing reads was that of an argument, whose name has been lost.
    is_same &= set(frame.data) == {name for name, _ in meta["columns"]}
    if is_same and np.all(np.abs(now - then) <= 1e-7 * then[:, 1:]):
        return
    cause = "The file may be damaged."
    if meta["functions"]:
        cause = f"Check that {listing(meta['functions'])} is defined as it was then."
    raise InputError(
        f"The formula {meta['formula']!r} no longer gives the values that it gave "
        f"when the model was fitted. {cause}"
    )
