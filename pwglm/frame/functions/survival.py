"""R's Surv(), for right-censored times with or without a delayed entry."""

from typing import Any

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats
from pwglm.frame.data.columns import Kind, kind_of, plain
from pwglm.frame.functions.bases import measured


def surv(
    time: Any, time2: Any = None, event: Any = None, type: str | None = None
) -> pd.DataFrame:
    """The columns `stop` and `event`, and any `start`. Durations are in days."""
    if type not in (None, "right", "counting"):
        raise ValueError(
            f'type="{type}" is not supported: times may only be right-censored, as in '
            "Surv(time, event) or Surv(start, stop, event)"
        )
    if event is None:
        time2, event = None, time2
    times = {"stop": time} if time2 is None else {"start": time, "stop": time2}
    columns = {name: _times(values) for name, values in times.items()}
    return pd.DataFrame(columns | {"event": 1.0 if event is None else _events(event)})


def _times(values: Any) -> Floats | float:
    if not np.ndim(values):
        return float(values)
    kind = kind_of(plain(pd.Series(values).array, "its time"))
    if kind not in (Kind.NUMBER, Kind.DURATION):
        advice = "; subtract the date of entry" if "date" in kind.name.lower() else ""
        raise ValueError(f"times are numbers or durations, not {kind.value}{advice}")
    return measured(values)


def _events(values: Any) -> Floats | float:
    if not np.ndim(values):
        return float(values)
    column = plain(pd.Series(values).array, "its event")
    if (kind := kind_of(column)) not in (Kind.NUMBER, Kind.BOOL):
        raise ValueError(
            f"the event must be 0 or 1, 1 or 2, or false or true, not {kind.value}; "
            f"say which is the event, as in Surv(time, status == {column.iloc[0]!r})"
        )
    return measured(values)
