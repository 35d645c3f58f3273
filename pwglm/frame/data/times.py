"""Times that were read as text: knowing them, and the pandas that converts them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?"
)
_WEEKDAY = "(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?"
_CLOCK = re.compile(
    r"(?<![\d:])\d\d?:\d\d(:\d\d)?(\.\d+)?(\s?[AaPp][Mm])?(\s?)(Z|UTC|GMT|[-+]\d\d:?\d*)?"
)
_FIELDS = {
    _YEAR: ["%Y"],
    _YEAR + r"\d{4}": ["%Y%m%d"],
    _YEAR + r"\d\d": ["%Y%m"],
    r"\d\d?": ["%m", "%d", "%y"],
    _MONTH: ["%b", "%B"],
    _WEEKDAY: ["%a", "%A"],
}
_ORDERS = re.compile("Ymd?|ymd|dm[Yy]|md[Yy]|mY|[Yy]bd?|d?b[Yy]|bd[Yy]?|db")
"""The orders in which years, months (b if by name) and days are written."""

_QUARTERS = 'pd.PeriodIndex({}.str.replace(r"%s", r"%s", regex=True), freq="Q")'
_SPELLINGS = {
    _YEAR + "q[1-4]": 'pd.PeriodIndex({}, freq="Q")',
    _YEAR + r"[\W_]*(q|qtr|quarter)\W?[1-4]": _QUARTERS % (r"\D+", "Q"),
    r"((q|qtr|quarter)\W?[1-4]|[1-4]q)[\W_]*" + _YEAR: _QUARTERS
    % (r"\D*(\d)\D*(\d+)", r"\2Q\1"),
    r"(q[1-4]\W+|[1-4]q\W*)\d\d": "pd.PeriodIndex(pd.to_datetime({0}.str[-2:], "
    'format="%y").dt.strftime("%YQ") + {0}.str.extract(r"(\\d)")[0], freq="Q")',
    _YEAR + r"\W?[hs][12]": 'pd.PeriodIndex({}.str.replace(r"\\D+1", "Q1", regex=True)'
    '.str.replace(r"\\D+2", "Q3", regex=True), freq="Q")',
    _YEAR + r"\W?(w|wk|week)\W?\d\d?": 'pd.to_datetime({}.str.replace(r"\\D+", " ", '
    'regex=True) + " 1", format="%G %V %u")',
    r"fy\W?(\d\d){1,2}": 'pd.to_numeric({}.str.replace(r"\\D", "", regex=True))',
    r"\d\d?:[0-5]\d": 'pd.to_timedelta({} + ":00")',
    r"(\d+ days?,? )?\d+:[0-5]\d:[0-5]\d(\.\d+)?": "pd.to_timedelta({})",
}
_SEASON = re.compile(rf"({_YEAR})[-/\u2013](?:\d\d)?(\d\d)")
_IN_WORDS = re.compile(
    rf"(?=.*\b{_YEAR}\b)(?=.*\b(?:{_MONTH})\b)"
    rf"(?:\b(?:{_MONTH}|{_WEEKDAY}|of|\d+(?:st|nd|rd|th)?)\b|\W)+",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"\d{1,4}([-/.])(\d{1,2}|[A-Za-z]{3})\1\d{1,4}([T ].*)?")


def conversion(labels: Sequence[str], column: str) -> str | None:
    """Code that converts `column`, if most of its distinct `labels` are times."""
    texts = [label.strip() for label in labels]
    if texts != list(labels):
        column += ".str.strip()"
    if all(map(_is_season, texts)):
        return f"pd.to_numeric({column}.str[:4])"
    for pattern, code in _SPELLINGS.items():
        strays = [text for text in texts if not re.fullmatch(pattern, text, re.I)]
        if 2 * len(strays) < len(texts):
            kept = f".where(lambda s: ~s.isin({strays[:5]}))" if strays else ""
            return code.format(column + kept)
    arguments = _arguments(texts)
    return arguments and f"pd.to_datetime({column}, {arguments})"


def _is_season(text: str) -> bool:
    """Whether this is a year such as 2011-12, which is not that year's December."""
    found = _SEASON.fullmatch(text)
    return found is not None and (int(found[1]) + 1) % 100 == int(found[2])


def _arguments(texts: list[str]) -> str | None:
    """Those of `pd.to_datetime` that read the most values, the most evenly spaced."""
    shapes = [re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "0", text)) for text in texts]
    typical = texts[shapes.index(Counter(shapes).most_common(1)[0][0])]
    formats = list(_formats(typical))
    dates = [t for t in texts if _IN_WORDS.fullmatch(t) or _NUMERIC.fullmatch(t)]
    read = {each: _read(texts, each) for each in formats}
    is_mixed = len(dates) > max(map(len, read.values()), default=0)
    if is_mixed and 2 * len(dates) > len(texts):
        read["mixed"] = _read(texts, "mixed")
    best = min(read, key=lambda f: (-len(read[f]), _widest_gap(read[f])), default="")
    if not best or 2 * len(read[best]) <= len(texts):
        return None
    if not re.search("[^%Ymd]", best) and len(read[best]) < len(texts):
        return None  # Whole numbers, of which some happen to be dates.
    in_utc = ", utc=True" * ("%z" in best.lower())
    return f'format="{best}"{in_utc}' + ', errors="coerce"' * (
        len(read[best]) < len(texts)
    )


def _formats(text: str) -> Iterator[str]:
    """Every format in which this one value might be written."""
    clock = _CLOCK.search(text)
    pieces = re.findall(r"\0|\d+|[^\W\d]+|[^\w\0]+", _CLOCK.sub("\0", text, count=1))
    options = [
        [_clock_format(clock)] if clock and piece == "\0" else _directives(piece)
        for piece in pieces
    ]
    if sum(len(each) > 1 for each in options) <= 4:
        for choice in map("".join, product(*options)):
            order = "".join(re.findall("%([YymdbB])", choice)).replace("B", "b")
            if _ORDERS.fullmatch(order) or (clock and len(pieces) == 1):
                yield choice


def _directives(piece: str) -> list[str]:
    for pattern, directives in _FIELDS.items():
        if re.fullmatch(pattern, piece, re.IGNORECASE):
            return directives
    is_separator = re.fullmatch("[-/.,'_ \u5e74\u6708\u65e5]+|[TMm]", piece)
    return [piece] if is_separator else []


def _clock_format(clock: re.Match) -> str:
    seconds, fraction, half, space, zone = clock.groups()
    text = "%I:%M" if half else "%H:%M"
    text += ":%S" * bool(seconds) + ".%f" * bool(fraction)
    text += half[:-2] + "%p" if half else ""
    return text + space + ("%Z" if zone in ("UTC", "GMT") else "%z" if zone else "")


def _read(texts: list[str], form: str) -> np.ndarray:
    moments = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return np.sort(moments.dropna().asi8)


def _widest_gap(moments: np.ndarray) -> float:
    """As a share of the span. Reading months as days leaves a gap in every year."""
    gaps = np.diff(moments.astype(float))
    return gaps.max() / gaps.sum() if gaps.any() else 1.0
