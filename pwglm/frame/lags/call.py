"""The arguments of a call to lag(), read and checked."""

from dataclasses import dataclass
from numbers import Real

from pwglm.errors import InputError
from pwglm.frame.formula.syntax import Tokens, identity, is_call, source, split_at
from pwglm.frame.variables.constant import constant
from pwglm.frame.variables.scope import Resolver

_PARAMETERS = ("x", "k", "by", "time")
_NOTHING = ("", "NULL", "None")


@dataclass(frozen=True)
class LagCall:
    x: Tokens
    k: int
    by: list[Tokens]
    time: Tokens
    """Empty for a lag that goes by the order of the rows."""

    @property
    def meaning(self) -> tuple:
        """What two spellings of one lag share."""
        by = frozenset(map(identity, self.by))
        return identity(self.x), self.k, by, identity(self.time)


def read_call(call: Tokens, resolver: Resolver) -> LagCall:
    given = _arguments(call)
    return LagCall(
        given["x"],
        _steps(given, source(call), resolver) if "k" in given else 1,
        _grouping(given.get("by", ())),
        _time(given.get("time", ())),
    )


def _arguments(call: Tokens) -> dict[str, Tokens]:
    """Matched as in R: first by name, and then by position."""
    pieces = split_at(call[1].inner, ",")
    named = [each for each in pieces if each[1:] and each[1].is_operator("=")]
    given = {each[0].value: each[2:] for each in named}
    free = [name for name in _PARAMETERS if name not in given]
    given |= zip(free, (each for each in pieces if each not in named), strict=False)
    is_known = set(given) <= set(_PARAMETERS) and len(given) == len(pieces)
    if not is_known or "x" not in given or not all(given.values()):
        raise InputError(
            f"Cannot read `{source(call)}`: lag() takes x, k, by and time, as in "
            "lag(y, 2, by=firm, time=year)."
        )
    return given


def _steps(given: dict[str, Tokens], name: str, resolver: Resolver) -> int:
    k = constant(given["k"], resolver)
    if isinstance(k, Real) and not isinstance(k, bool) and k % 1 == 0:
        steps = int(float(k))
        if steps >= 1:
            return steps
        mend = _advice_on_leads(given, -steps)
    elif k is None:
        mend = "It cannot use a column; to lag within groups, write by=."
    else:
        mend = "Write a term for each lag, as in lag(x) + lag(x, 2)."
    raise InputError(
        f"In `{name}`, k must be one whole number, 1 or more; got "
        f"`{source(given['k'])}`. {mend}"
    )


def _advice_on_leads(given: dict[str, Tokens], steps: int) -> str:
    """A negative k looks back in R's stats::lag, and ahead in plm's."""
    x = source(given["x"])
    if steps == 0:
        return f"For the present value, write {x} itself."
    by = f", by={source(given['by'])}" if "by" in given else ""
    time = f", time={source(given['time'])}" if "time" in given else ""
    backwards = source(given["time"]) if "time" in given else "year"
    return (
        f"For an earlier value, write lag({x}, {steps}{by}{time}). For a later one, "
        "count a numeric time backwards, as in "
        f"lag({x}, {steps}{by}, time=-({backwards}))."
    )


def _grouping(tokens: Tokens) -> list[Tokens]:
    if source(tokens) in _NOTHING:
        return []
    by = split_at(tokens[1].inner, ",") if is_call(tokens, ("c",)) else [tokens]
    for each in by:
        if _is_text(each) or not each or any(t.is_operator(*"+:*") for t in each):
            raise InputError(
                f"Cannot lag by `{source(tokens)}`. Write by=firm, by=c(firm, plant) "
                "for several columns, or by=I(a + b) for arithmetic."
            )
    return by


def _time(tokens: Tokens) -> Tokens:
    if _is_text(tokens) or is_call(tokens, ("c",)):
        raise InputError(
            f"Cannot lag along `{source(tokens)}`. Name one column without quotes, as "
            "in time=year, or join several, as in time=12 * year + month."
        )
    return () if source(tokens) in _NOTHING else tokens


def _is_text(tokens: Tokens) -> bool:
    return [token.kind for token in tokens] == ["string"]
