"""The editions of the formula language. A frame keeps the one that it was built in.

Loading builds a frame again, so a correction to what a formula or a column means must
not reach a model that was saved before it. In the first edition:

- float32 and float16 stand for their binary values, and integers are computed as floats
- operators have Python's precedence, and `bs` takes its knots from all the values
- text is not checked, the index holds no variables, and no term sees a missing value
- each change point is printed at its own precision
- a column that the others reproduce to 1e-11 of its variance is aliased
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

FIRST = 1
LATEST = 2

_IN_FORCE = ContextVar("edition", default=LATEST)


@contextmanager
def reading(edition: int) -> Iterator[None]:
    """Put an edition in force, on this thread alone."""
    token = _IN_FORCE.set(edition)
    try:
        yield
    finally:
        _IN_FORCE.reset(token)


def in_force() -> int:
    return _IN_FORCE.get()


def is_first() -> bool:
    return in_force() == FIRST
