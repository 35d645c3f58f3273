"""lag(x, k, by, time), and the order of the rows where no time is given.

`call` reads the arguments, `columns` derives the values, `clock` counts periods, and
`order` warns of rows that contradict a time or a unit named elsewhere in the call.
"""

from pwglm.frame.lags.columns import (
    Lag,
    LagResolver,
    history,
    lagged_columns,
    source_columns,
)

__all__ = ["Lag", "LagResolver", "history", "lagged_columns", "source_columns"]
