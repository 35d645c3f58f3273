"""The one cell, such as #DIV/0!, for which a column of numbers was read as text.

Terms see only the rows that are used, and a lag sees none of a unit's last rows. The
cell may be in any of the others.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from pwglm.errors import InputError
from pwglm.frame.data.dataset import Dataset
from pwglm.frame.data.text import AS_TEXT, in_formula, is_number, number_error


@contextmanager
def quoting_strays(dataset: Dataset, lagged: Mapping[str, str]) -> Iterator[None]:
    """Give the stray cell in place of a good one. `lagged` has each lag's column."""
    try:
        yield
    except InputError as error:
        for name in (*dataset.names, *lagged):
            if f"`{name}` {AS_TEXT}" in str(error):
                refuse_strays(dataset, name, lagged.get(name, name))
        raise


def refuse_strays(dataset: Dataset, name: str, column: str) -> None:
    """Refuse the variable `name` if its `column` is numbers but for a few cells."""
    if column not in dataset.whole or dataset.whole[column].dtype.kind != "O":
        return
    values = dataset.whole[column].dropna().unique()
    texts = [value for value in values if isinstance(value, str)]
    n_numbers = sum(map(is_number, texts))
    if len(texts) / 2 < n_numbers < len(texts):
        raise InputError(
            f"{number_error(column, texts)} If these are labels, write "
            f"factor({in_formula(name)})."
        ) from None
