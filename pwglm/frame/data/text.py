"""Telling labels from numbers and dates that were read as text."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from pwglm.errors import InputError, warn
from pwglm.frame import edition
from pwglm.frame.data.times import conversion

AS_TEXT = "holds numbers as text"
"""In the error for text that has no value at fault."""

_MAX_CODES = 31
"""Up to this many whole numbers in text are taken for labels, as from `astype(str)`."""
_MAX_BANDS = 20
"""Up to this many values such as "5 mg" or "18-24" are taken for labels."""
_MAX_UNORDERED_TIMES = 3
"""Up to this many times can be grouped about as briefly as they can be cut."""

_WHOLE = re.compile(r"-?\d+")
_PLAIN = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_DRESSED = re.compile(
    r"[-+\u2212('=\"$€£¥\s]*[.,]?\d[\d.,'\u2019\s]*([eE][-+]?\d+)?[-%)\"$€£¥\s]*"
)
_MEASURED = re.compile(r"\W{0,3}\d[\d\W]*[^\W\d]{0,4}\.?\s*")
_DATE = re.compile(r"\s*\d{1,4}([-/.])(\d{1,2}|[A-Za-z]{3})\1\d{1,4}([T ].*)?")


def is_number(text: str) -> bool:
    return _PLAIN.fullmatch(text) is not None


def check_labels(
    name: str, labels: Sequence[str], could_be_labels: bool = True, index: Any = None
) -> None:
    """Refuse the distinct values of a text column if they don't look like labels."""
    if edition.is_first():
        return
    sample = labels[:: max(1, len(labels) // 1000)]

    def mostly(pattern: re.Pattern) -> bool:
        return 2 * sum(bool(pattern.fullmatch(text)) for text in sample) > len(sample)

    if could_be_labels and _are_codes(labels):
        return
    as_labels = f" If these are labels, write factor({in_formula(name)})."
    as_labels *= could_be_labels
    is_long = len(labels) > _MAX_BANDS
    mend = _time_mend(name, sample, index) if is_long else None
    if mend or mostly(_DATE):
        if is_long:
            raise InputError(
                f"`{name}` holds dates as text, such as {labels[0]!r}. "
                f"{mend or 'Convert it with pd.to_datetime, giving the format.'}"
                + as_labels
            )
    elif mostly(_DRESSED) or (is_long and mostly(_MEASURED)):
        raise InputError(f"{number_error(name, labels)}{as_labels}")
    if could_be_labels:
        warn_of_twins(name, labels)


def warn_of_times(
    name: str, labels: Sequence[str], index: Any, is_category: bool
) -> None:
    """For a split variable, whose times are too few for `check_labels` to refuse."""
    if len(labels) <= _MAX_UNORDERED_TIMES or _are_codes(labels):
        return
    if mend := _time_mend(name, labels, index, is_category):
        warn(
            f"`{name}` holds dates as text, such as {labels[0]!r}, so it is split into "
            f"groups with no regard to their order. {mend} If these are labels, write "
            f"factor({in_formula(name)})."
        )


def warn_of_twins(name: str, labels: Sequence, is_column: bool = True) -> None:
    otherwise = f"write factor({in_formula(name)})" if is_column else "number them"
    seen: dict[str, str] = {}
    for label in (each for each in labels if isinstance(each, str)):
        twin = seen.setdefault(folded(label), label)
        if twin == label:
            continue
        if twin.strip() == label.strip():
            differ, mend = "spaces", ".str.strip()"
        elif twin.casefold() == label.casefold():
            differ, mend = "case", ".str.casefold()"
        else:
            differ = "case, spaces or encoding"
            mend = '.str.normalize("NFC").str.casefold().str.split().str.join(" ")'
        warn(
            f"`{name}` has the levels {twin!r} and {label!r}, which differ only in "
            f"{differ}. If they are one level, apply {mend} to the column; if not, "
            f"{otherwise}."
        )
        return


def folded(label: str) -> str:
    """What two spellings share if they differ only in case, spaces or encoding."""
    return " ".join(unicodedata.normalize("NFC", label).casefold().split())


def number_error(name: str, values: Any) -> InputError:
    """The error for text where numbers belong, with the value that is at fault."""
    # The least like a number first: one "n/a" matters more than many "1,5".
    faults = (text for text in values if not is_number(text))
    fault = min(faults, key=lambda text: bool(_DRESSED.fullmatch(text)), default=None)
    if fault is None:
        return InputError(
            f"`{name}` {AS_TEXT}, such as {values[0]!r}. Convert it with pd.to_numeric."
        )
    return InputError(
        f"`{name}` was read as text, and {fault!r} is not a number. Correct such "
        "values and convert it with pd.to_numeric, or read the file again with "
        "na_values=, decimal= or thousands=."
    )


def in_formula(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+(\(.*\))?", name) else f"`{name}`"


def _are_codes(labels: Sequence[str]) -> bool:
    return len(labels) <= _MAX_CODES and all(map(_WHOLE.fullmatch, labels))


def _time_mend(
    name: str, labels: Sequence[str], index: Any, is_category: bool = False
) -> str | None:
    column = target = f"data[{name!r}]"
    if index is not None and name in index.names:
        column = f"data.index.to_frame()[{name!r}]"
    code = conversion(labels, column + ".astype(object)" * is_category)
    return code and f"Convert it with `{target} = {code}`."
