"""Telling labels from numbers and dates that were read as text."""

import re
from collections.abc import Sequence
from typing import Any

from pwglm.errors import InputError, warn

_MAX_CODES = 31
"""Up to this many whole numbers in text are taken for labels, as from `astype(str)`."""
_MAX_BANDS = 20
"""Up to this many values such as "5 mg" or "18-24" are taken for labels."""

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
    name: str, labels: Sequence[str], could_be_labels: bool = True
) -> None:
    """Refuse the distinct values of a text column if they don't look like labels."""
    sample = labels[:: max(1, len(labels) // 1000)]

    def mostly(pattern: re.Pattern) -> bool:
        return 2 * sum(bool(pattern.fullmatch(text)) for text in sample) > len(sample)

    if (
        could_be_labels
        and len(labels) <= _MAX_CODES
        and all(map(_WHOLE.fullmatch, labels))
    ):
        return
    as_labels = f" If these are labels, write factor({_in_formula(name)})."
    as_labels *= could_be_labels
    is_long = len(labels) > _MAX_BANDS
    if mostly(_DATE):
        if is_long:
            raise InputError(
                f"`{name}` holds dates as text, such as {labels[0]!r}. Convert it "
                f"with pd.to_datetime, giving the format.{as_labels}"
            )
    elif mostly(_DRESSED) or (is_long and mostly(_MEASURED)):
        raise InputError(f"{number_error(name, labels)}{as_labels}")
    if could_be_labels:
        _warn_of_padding(name, labels)


def number_error(name: str, values: Any) -> InputError:
    """The error for text where numbers belong, with the value that is at fault."""
    # The least like a number first: one "n/a" matters more than many "1,5".
    faults = (text for text in values if not is_number(text))
    fault = min(faults, key=lambda text: bool(_DRESSED.fullmatch(text)), default=None)
    if fault is None:
        return InputError(
            f"`{name}` holds numbers as text, such as {values[0]!r}. "
            "Convert it with pd.to_numeric."
        )
    return InputError(
        f"`{name}` was read as text, and {fault!r} is not a number. Correct such "
        "values and convert it with pd.to_numeric, or read the file again with "
        "na_values=, decimal= or thousands=."
    )


def _in_formula(name: str) -> str:
    return name if re.fullmatch(r"[\w.]+(\(.*\))?", name) else f"`{name}`"


def _warn_of_padding(name: str, labels: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for label in labels:
        twin = seen.setdefault(label.strip(), label)
        if twin != label:
            warn(
                f"`{name}` has the levels {twin!r} and {label!r}, which differ only "
                "in spaces. If they are one level, apply .str.strip() to the column."
            )
            return
