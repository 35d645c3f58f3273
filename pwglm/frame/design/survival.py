"""A Surv() response, checked, as events and the times at which each row is at risk."""

import numpy as np
import pandas as pd

from pwglm.core.sample import Floats, Ints, Sample, Survival
from pwglm.errors import InputError
from pwglm.frame.data.dataset import Rows
from pwglm.frame.variables.expression import Value

_SAME_TIME = float(np.finfo(float).eps) ** 0.5
"""Of the mean time. As in R's coxph, times that differ by less are tied."""
_MOST_EVENTS = 1e7  # with their frequencies, since each has a step of the baseline


def event_codes(name: str, value: Value, rows: Rows) -> tuple[int, int]:
    """What stands for censoring and for an event: as in R, 0 and 1, or else 1 and 2."""
    if not (isinstance(value, pd.DataFrame) and "event" in value):
        raise InputError(f"`{name}` must be pwglm's own Surv(), but another hides it.")
    codes = (1, 2) if value["event"].max() == 2 else (0, 1)
    if not events_of(name, value, codes, rows).any():
        raise InputError(
            f"`{name}` has no events: all {len(value):,} rows are censored. An event "
            "is coded as 1 or true; or as 2, where censoring is 1."
        )
    return codes


def events_of(name: str, table: Value, codes: tuple, rows: Rows) -> Floats:
    events = table["event"].to_numpy()
    if (is_other := ~np.isin(events, codes)).any():
        values = ", ".join(f"{each:g}" for each in np.unique(events)[:6])
        raise InputError(
            f"The event of `{name}` has the values {values}. It must be 0 or 1, 1 or "
            f"2, or false or true, but is {events[is_other][0]:g} in "
            f"{rows.first(is_other)}. To make one kind the event and censor the rest, "
            "write as in Surv(time, status == 2)."
        )
    return 1.0 * (events == codes[1])


def survival_of(name: str, table: Value, strata: Ints, rows: Rows) -> Survival:
    given = pd.DataFrame(table).drop(columns="event").to_numpy()
    if (is_negative := (given < 0).any(axis=1)).any():
        raise InputError(
            f"`{name}` has a negative time, {given[is_negative][0].min():g}, in "
            f"{rows.first(is_negative)}. Correct it, or make it missing."
        )
    values, ranks = np.unique(given, return_inverse=True)
    is_new = np.append(True, np.diff(values) > _SAME_TIME * values.mean())
    *entries, exits = (is_new.cumsum() - 1)[ranks.reshape(given.shape)].T
    if entries and (is_empty := entries[0] >= exits).any():
        start, stop = given[is_empty][0]
        raise InputError(
            f"`{name}` starts at {start:g} and stops at {stop:g} in "
            f"{rows.first(is_empty)}. A row must stop after it starts: correct it, or "
            "leave it out."
        )
    from_the_start = np.full(len(exits), -1)
    return Survival(
        values[is_new], entries[0] if entries else from_the_start, exits, strata
    )


def check_events(sample: Sample) -> None:
    if (count := sample.frequencies @ sample.y) > _MOST_EVENTS:
        raise InputError(
            f"With freq_weights there are {count:,.0f} events, and Efron's method "
            f"takes at most {_MOST_EVENTS:,.0f}. Give the counts as weights."
        )
