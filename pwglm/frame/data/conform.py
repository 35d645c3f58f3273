"""New values brought to the type that their column had in fitting."""

import pandas as pd

from pwglm.errors import InputError
from pwglm.frame.data.columns import Kind, kind_of, plain, timestamps
from pwglm.frame.data.levels import factorize, level_text, positions_among, recode
from pwglm.frame.data.text import is_number, number_error


def conform(new: pd.Series, fitted: pd.Series, name: str) -> pd.Series:
    """A plain column in the kind of `fitted`. Dates of any kind become timestamps."""
    wanted = kind_of(fitted)
    if wanted is Kind.CATEGORY:
        codes = recode(new, fitted.cat.categories.tolist(), name)
        return pd.Series(pd.Categorical.from_codes(codes, dtype=fitted.dtype))
    if kind_of(new) is Kind.CATEGORY:
        new = plain(
            new.cat.categories.array.take(new.cat.codes.to_numpy()),
            name,
            wanted is Kind.TEXT,
        )
    if wanted is Kind.BOOL:
        return pd.Series(recode(new, [False, True], name).astype(bool))
    if wanted is Kind.TEXT:
        return new if kind_of(new) is Kind.TEXT else _as_labels(new, fitted)
    if kind_of(new) is Kind.TEXT:
        new = _parse(new, fitted, name)
    found = kind_of(new)
    if wanted is Kind.NUMBER and found is Kind.BOOL:
        return new.astype("int64")
    if found in (Kind.DATE, Kind.DATETIME):
        if wanted in (Kind.DATE, Kind.DATETIME):
            return _in_zone(timestamps(new), getattr(fitted.dtype, "tz", None), name)
        if wanted is Kind.PERIOD:
            return _in_zone(timestamps(new), None, name).dt.to_period(fitted.dt.freq)
    if found is not wanted or (wanted is Kind.PERIOD and new.dtype != fitted.dtype):
        raise InputError(
            f"`{name}` held {wanted.value} such as {fitted.iloc[0]} in fitting, but "
            f"got {found.value} such as {new.iloc[0]}. Convert them to match."
        )
    return new


def _as_labels(new: pd.Series, fitted: pd.Series) -> pd.Series:
    codes, values = factorize(new)
    labels = list(pd.unique(fitted))
    texts = [
        labels[at] if at >= 0 else level_text(value)
        for value, at in zip(values, positions_among(values, labels), strict=True)
    ]
    return pd.Series(pd.Series(texts, dtype=object).to_numpy()[codes], dtype=object)


def _parse(text: pd.Series, fitted: pd.Series, name: str) -> pd.Series:
    """Read text that can mean only one thing: plain numbers, ISO dates, durations."""
    wanted = kind_of(fitted)
    codes, distinct = pd.factorize(text.to_numpy())
    if wanted is Kind.NUMBER and not all(map(is_number, distinct)):
        raise number_error(name, distinct)
    values = [_parse_one(value.strip(), fitted, name) for value in distinct]
    column = plain(pd.Series(values, dtype=object).to_numpy(), name)
    return column.take(codes).reset_index(drop=True)


def _parse_one(text: str, fitted: pd.Series, name: str) -> object:
    wanted = kind_of(fitted)
    if wanted is Kind.NUMBER:
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    try:
        if wanted is Kind.DURATION and any(c.isalpha() or c == ":" for c in text):
            value = pd.Timedelta(text)
        elif wanted is Kind.DURATION or not text[:4].isdecimal():
            value = pd.NaT
        elif wanted is Kind.PERIOD:
            value = pd.Period(text, freq=fitted.dt.freq)
        else:
            value, zone = pd.Timestamp(text), getattr(fitted.dtype, "tz", None)
            value = value if value.tz else value.tz_localize(zone, "NaT", "NaT")
    except ValueError:
        value = pd.NaT
    if value is pd.NaT:
        example = "3 days" if wanted is Kind.DURATION else "2020-01-31"
        raise InputError(
            f"`{name}` holds {wanted.value}, and {text!r} is not clearly one of "
            f"those. Write it in the form {example!r}."
        )
    return value


def _in_zone(moments: pd.Series, zone: object, name: str) -> pd.Series:
    if (zone is None) != (moments.dt.tz is None):
        had = "no time zone" if zone is None else f"the time zone {zone}"
        raise InputError(
            f"`{name}` had {had} in fitting, so its new values must "
            f"have {'none' if zone is None else 'one'} too. Use tz_localize."
        )
    return moments if zone is None else moments.dt.tz_convert(zone)
