"""The scope of a change point: the part of the data that it divides.

The change points of one scope make a grid in it, and each cell of that grid is a scope
in its turn. A scope is named by its path from the whole data, which is `WHOLE`: (1, 0)
is the first cell of the grid in the second cell of the whole. So a cut can move, and
those below it keep their scopes.

| model | has |
|---|---|
| a grid | every change point in `WHOLE` |
| a tree | one cut in each scope |
| groups | a factor's levels as the cells of `WHOLE`, and a grid or a tree in each |

Only jumps make scopes. A kink runs across all the regions in its own.
"""

from functools import lru_cache
from typing import Any

Scope = tuple[int, ...]

WHOLE: Scope = ()


class Scoped(int):
    """A split variable within a scope. Within `WHOLE`, it is a plain int.

    It indexes a list or an array as its variable does. But it equals only the same
    variable in the same scope, so whatever is kept or compared by variable is kept
    apart by scope. `int(variable)` is the variable in any scope.
    """

    scope: Scope
    _key: tuple[Scope, int]

    def __new__(cls, variable: int, scope: Scope) -> "Scoped":
        self = int.__new__(cls, variable)
        self.scope, self._key = scope, (scope, int(variable))
        return self

    def __reduce__(self) -> tuple:
        return within, (int(self), self.scope)

    def __repr__(self) -> str:
        return f"within({int(self)}, {self.scope})"

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return type(other) is Scoped and self._key == other._key

    def __ne__(self, other: object) -> bool:
        return not self == other

    # They sort by scope, and a scope comes before those inside it.

    def __lt__(self, other: Any) -> bool:
        return type(other) is Scoped and self._key < other._key

    def __gt__(self, other: Any) -> bool:
        return type(other) is not Scoped or self._key > other._key

    def __le__(self, other: Any) -> bool:
        return not self > other

    def __ge__(self, other: Any) -> bool:
        return not self < other


def within(variable: int, scope: Scope) -> int:
    """A variable in this scope, whichever it had."""
    return _scoped(int(variable), scope) if scope else int(variable)


_scoped = lru_cache(2**14)(Scoped)  # the same object is compared at a glance


def scope_of(variable: int) -> Scope:
    return variable.scope if type(variable) is Scoped else WHOLE


def is_inside(inner: Scope, outer: Scope) -> bool:
    """Whether one scope is the other, or a part of it."""
    return inner[: len(outer)] == outer


def rescoped(variable: int, old: Scope, new: Scope) -> int:
    """A variable of the scope `old`, or of a part of it, in the same part of `new`."""
    return within(variable, new + scope_of(variable)[len(old) :])


def as_list(variable: int, *rest: Any) -> list:
    """A variable and what goes with it, in built-in types. A scope comes last."""
    scope = [list(scope_of(variable))] if scope_of(variable) else []
    return [int(variable), *rest, *scope]


def from_list(variable: int, value: Any, scope: Any = WHOLE) -> tuple[int, Any]:
    return within(variable, tuple(scope)), value
