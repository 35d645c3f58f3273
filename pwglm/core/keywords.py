"""The error for an unknown keyword, which gives our spelling of R's."""

from collections.abc import Callable, Collection, Iterable
from difflib import get_close_matches
from functools import wraps
from inspect import isfunction, signature
from typing import Any, TypeVar, cast

from pwglm.errors import InputTypeError

F = TypeVar("F", bound=Callable[..., Any])
C = TypeVar("C", bound=type)

SURVEY_ADVICE = (
    'For a survey, write sampling_weights="weight", cov_type="cluster", '
    'cov_kwds={"groups": "psu", "strata": "stratum"}.'
)

# Some of R's keywords, the argument that the function must have for the advice to
# apply, and the advice. The first that applies is given.
_ADVICE = (
    ("type", "which", 'Write which="mean" for "response", which="linear" for "link".'),
    ("type sim", "kind", "Write kind=."),
    (
        "type type_predict",
        "exposure",
        'For the link\'s scale, predict(which="linear").',
    ),
    ("which", "kind", "Write kind=, with the plot's name."),
    ("newdata new_data", "data", "Write data=."),
    ("subset", "data", 'Choose the rows first, as in data.query("x > 0").'),
    ("na_action na_rm", "missing", 'Write missing="drop" or missing="raise".'),
    ("na_action na_rm", "exposure", "A row with a missing input gives NaN."),
    (
        "se_fit se interval level conf_level conf_int",
        "exposure",
        "Errors and intervals are in get_prediction(data).summary_frame(alpha=0.05).",
    ),
    ("level conf_level conf", "alpha", "Write alpha=, which is 1 less the level."),
    ("conf_int", "alpha", "The intervals are always given; alpha= sets their level."),
    ("parm", "alpha", "Choose rows of the result, as with .loc."),
    ("minsize minbucket minsplit", "min_size", "Write min_size=."),
    ("h trim", "min_size", "Write min_size=, a region's fewest observations or share."),
    ("alpha", "cov_type", "Write level=0.05 to let tests decide the change points."),
    (
        "cluster vcov",
        "cov_type",
        'Write cov_type="cluster", cov_kwds={"groups": "firm"}.',
    ),
    ("groups time maxlags", "cov_kwds", "It goes in cov_kwds=, with cov_type=."),
    ("strata stratum psu ids design nest", "cov_type", SURVEY_ADVICE),
    ("survey_weights pweights pweight", "cov_type", "Write sampling_weights=."),
    (
        "index panel_id",
        "absorb",
        'Write absorb="firm" for its effects, and lag(x, by=firm, time=year) for lags.',
    ),
    ("fixef fe", "absorb", 'Write absorb="firm + year".'),
    (
        "breaks npsi",
        "n_change_points",
        'Write n_change_points={"x": 2} for their number, or change_points={"x": [7]} '
        "for their places.",
    ),
    ("psi fixed_psi", "change_points", 'Write change_points={"x": [7]} to fix them.'),
    ("seg_z", "split_on", "Write kinks= for lines that meet, and split_on= for jumps."),
    (
        "group groupby",
        "partition",
        'Write by="site" for each level\'s own change points.',
    ),
    ("maxdepth", "max_change_points", "Write max_change_points=."),
    ("link", "family", "Give it to the family, as in family=Binomial(link=Probit())."),
    ("contrasts", "family", "Give them in the formula, as in C(g, contr.sum)."),
    ("r b nsim nboot times", "n", "Write n=."),
    ("ncpus cores mc_cores parallel", "n_jobs", "Write n_jobs=."),
    ("file", "path", "Write path=."),
)


def check_keywords(function: str, given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            message = f"{function} has no argument {name!r}. {_advice(name, known)}"
            raise InputTypeError(message)


def _advice(name: str, known: Collection[str]) -> str:
    plain = name.lower().replace(".", "_")
    for keywords, needed, advice in _ADVICE:
        if plain in keywords.split() and needed in known:
            return advice
    if near := get_close_matches(name, known, 1):
        return f"Did you mean {near[0]!r}?"
    return f"It takes {', '.join(known) or 'none'}."


def explain_keywords(function: F) -> F:
    """Check a function's keywords. It then runs one frame further from its caller."""
    parameters = signature(function).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return function
    known = [name for name in parameters if name != "self"]

    @wraps(function)
    def checked(*args: Any, **keywords: Any) -> Any:
        check_keywords(function.__name__, keywords, known)
        return function(*args, **keywords)

    return cast(F, checked)


def explain_methods(cls: C) -> C:
    """The same for each public method. One that takes any keyword is left alone."""
    for name, member in list(vars(cls).items()):
        if isfunction(member) and not name.startswith("_"):
            setattr(cls, name, explain_keywords(member))
    return cls
