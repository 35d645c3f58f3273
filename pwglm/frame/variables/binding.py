"""A formula and its arguments, bound to the columns of one data set."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from pwglm.errors import InputError, warn
from pwglm.frame.data.arguments import Names
from pwglm.frame.data.dataset import Dataset
from pwglm.frame.formula.syntax import (
    Tokens,
    column_token,
    identity,
    is_call,
    source,
    split_at,
    tokenize,
    walk,
)
from pwglm.frame.formula.terms import (
    TermList,
    expand,
    is_offset,
    is_strata,
    is_survival,
    split_formula,
)
from pwglm.frame.variables.expression import Expression
from pwglm.frame.variables.scope import Resolver

Crossed = tuple[Expression, ...]
"""Variables whose combinations are the levels of one factor, as in industry:year."""


@dataclass(frozen=True, eq=False)
class Variables:
    """The variables of a model, by role."""

    response: Expression
    intercept: bool
    predictors: tuple[Expression, ...]
    terms: tuple[tuple[int, ...], ...]
    """For each term but the intercept, the positions of its predictors."""
    offsets: tuple[Expression, ...]
    named: Mapping[str, Expression]
    """Those of weights, freq_weights, offset and exposure that were given by name."""
    splits: tuple[Expression, ...]
    objects: Mapping[str, Any]
    labels: Mapping[str, tuple[Crossed, ...]] = field(default_factory=dict)
    """The factors of those of absorb, groups and time that were given by name."""
    has_default_splits: bool = False
    strata: Crossed = ()
    """The variables of a Cox model's strata() terms."""
    by: Expression | None = None
    """The factor that gives groups. It is also the last of the `splits`."""

    @property
    def expressions(self) -> tuple[Expression, ...]:
        others = (*self.offsets, *self.named.values(), *self.splits, *self.strata)
        return (self.response, *self.predictors, *others, *_members(self.labels))

    @property
    def gappy(self) -> set[str]:
        """The columns that may lack values, being read only by terms that ask so."""
        return set(columns_of(self.expressions)).difference(
            columns_of(each for each in self.expressions if not each.sees_missing)
        )

    @property
    def declared_factors(self) -> set[str]:
        """The columns that some factor(x) vouches for as labels."""
        references = (r for each in self.expressions for r in each.references)
        return {r.root for r in references if r.as_factor and r.origin == "column"}

    @property
    def label_columns(self) -> set[str]:
        """The columns in which numbers may stand among text."""
        members = (*_members(self.labels), *self.strata)
        bare = (each.name for each in members if each.is_column)
        return self.declared_factors.union(bare)

    def sharing(self, shared: Iterable[int]) -> "Variables":
        """Without the default split variables that only the terms here use."""
        if not self.has_default_splits:
            return self
        fixed = {position - self.intercept for position in shared}
        varying = (term for t, term in enumerate(self.terms) if t not in fixed)
        used = columns_of(self.predictors[i] for term in varying for i in term)
        kept = (each for each in self.splits if each.name in used or each is self.by)
        return replace(self, splits=tuple(kept))


def bind(
    formula: str,
    split_on: Names | None,
    named: Mapping[str, str],
    labelled: Mapping[str, Names],
    resolver: Resolver,
    by: str | None = None,
) -> Variables:
    parts, dataset = split_formula(formula), resolver.dataset
    response = Expression(_one_response(parts.response, formula), resolver)
    arguments = {key: by_name(text, resolver) for key, text in named.items()}
    labels = {key: _factors(names, resolver) for key, names in labelled.items()}
    groups = [] if by is None else [_one_factor(by, resolver)]
    others = [*arguments.values(), *_members(labels), *groups]
    reserved = set(columns_of([response, *others]))
    is_cox = is_survival(parts.response)
    if is_cox:  # as for an offset, a dot leaves out the columns of the strata
        reserved.update(columns_of(_strata_in(_pairs(parts.predictors), resolver)))
    terms, offsets = _right_side(parts.predictors, reserved, resolver)
    strata: Crossed = ()
    if is_cox:
        strata = _strata_in(terms.variables, resolver)
        terms = _without_strata(terms)
    used = [each for each in terms.variables if not is_offset(each)]
    predictors = [Expression(variable, resolver) for variable in used]
    if parts.splits is not None and split_on is not None:
        raise InputError(
            "The split variables are given twice: after the | in the formula, and in "
            "split_on. Remove one of the two."
        )
    if has_default_splits := parts.splits is None and split_on is None:
        excluded = {*_outcomes(response), *columns_of(arguments.values())}
        # To split on the x of is.na(x) would drop the rows that the term is there for.
        strict = columns_of(each for each in predictors if not each.sees_missing)
        names = [name for name in strict if name not in excluded]
        splits = [by_name(name, resolver) for name in names]
    else:
        free = _free(resolver, reserved.union(columns_of(offsets)))
        # As in partykit, a dot here means the columns that the left part leaves.
        unused = tuple(name for name in free if name not in columns_of(predictors))
        lists = [parts.splits] if parts.splits else _lists(split_on, dataset)
        splits = _split_variables(lists, unused or free, resolver)
    taken = [identity(each.tokens) for each in groups]
    splits = [each for each in splits if identity(each.tokens) not in taken] + groups
    _refuse_response(response, predictors, "a predictor")
    _refuse_response(response, splits, "a split variable")
    _refuse_response(response, strata, "a stratum")
    for factor in labels.get("absorb", ()):
        _refuse_response(response, factor, "absorbed")
    position = {variable: i for i, variable in enumerate(used)}
    return Variables(
        response,
        terms.intercept,
        tuple(predictors),
        tuple(
            tuple(position[variable] for variable in term)
            for term in terms.terms
            if not is_offset(term[0])
        ),
        offsets,
        arguments,
        tuple(splits),
        resolver.objects,
        labels,
        has_default_splits,
        strata,
        *groups,
    )


def _one_factor(by: str, resolver: Resolver) -> Expression:
    factors = _factors(by, resolver)
    if len(factors) != 1 or len(factors[0]) > 1:
        raise InputError(
            f"by takes one factor; got {by!r}. For the combinations of several, make a "
            "column of them."
        )
    return factors[0][0]


def by_name(text: str, resolver: Resolver) -> Expression:
    """The column of that name, or else the expression that the text spells."""
    return Expression(_tokens_of(text, resolver.dataset), resolver)


def columns_of(expressions: Iterable[Expression]) -> list[str]:
    """The columns that the expressions read, in order of appearance."""
    return list(dict.fromkeys(name for each in expressions for name in each.columns))


def _tokens_of(text: str, dataset: Dataset) -> Tokens:
    if text in dataset and text not in dataset.derived:
        return (column_token(text),)
    if text != "." and not any(symbol in text for symbol in "()+-*/^:`~"):
        raise dataset.not_found(text)
    return tokenize(text)


def _one_response(tokens: Tokens, formula: str) -> Tokens:
    if not tokens or tokens[0].kind == "dot":
        raise InputError(
            f'{formula!r} has no response. Put it before the ~, as in "y ~ x".'
        )
    if len(split_at(tokens, "+", "|", ",")) > 1:
        raise InputError(
            f"`{source(tokens)}` names more than one response. Fit each by itself; "
            "write I(a + b) for a sum, or cbind(successes, failures) for counts."
        )
    return tokens


def _free(resolver: Resolver, reserved: set[str]) -> tuple[str, ...]:
    names = (name for name in resolver.dataset.names if name not in reserved)
    return tuple(name for name in names if not resolver.is_from_index(name))


def _right_side(
    tokens: Tokens, reserved: set[str], resolver: Resolver
) -> tuple[TermList, tuple[Expression, ...]]:
    """The terms and the offsets. A dot leaves out the columns of the offsets."""
    in_offsets = [_offset(each, resolver) for each in _pairs(tokens) if is_offset(each)]
    dot = _free(resolver, reserved.union(columns_of(in_offsets)))
    terms = _expand(tokens, dot, resolver)
    for term in terms.terms:
        if len(term) > 1 and any(map(is_offset, term)):
            raise InputError(
                f"`{':'.join(map(source, term))}` puts an offset in an interaction. "
                "Add it as a term of its own."
            )
    offsets = [_offset(each, resolver) for each in terms.variables if is_offset(each)]
    return terms, tuple(offsets)


def _pairs(tokens: Tokens) -> list[Tokens]:
    """Each token with the next. Every call is among them."""
    return [tokens[i : i + 2] for i in range(len(tokens))]


def _strata_in(variables: Iterable[Tokens], resolver: Resolver) -> Crossed:
    calls = filter(is_strata, variables)
    arguments = [each for call in calls for each in split_at(call[1].inner, ",")]
    if any(not each or len(split_at(each, "=")) > 1 for each in arguments):
        raise InputError("strata() takes only variables, as in strata(site, sex).")
    return tuple(Expression(each, resolver) for each in arguments)


def _without_strata(terms: TermList) -> TermList:
    """As in R, the baseline hazard makes a formula's 0 or -1 mean nothing."""
    for term in terms.terms:
        if len(term) > 1 and any(map(is_strata, term)):
            raise InputError(
                f"`{':'.join(map(source, term))}` puts strata() in an interaction. For "
                "a slope in each stratum of g, write x:factor(g) + strata(g)."
            )
    return replace(
        terms,
        intercept=True,
        terms=tuple(term for term in terms.terms if not is_strata(term[0])),
        variables=tuple(each for each in terms.variables if not is_strata(each)),
    )


def _offset(call: Tokens, resolver: Resolver) -> Expression:
    return Expression(call[1].inner, resolver)


def _expand(tokens: Tokens, dot: tuple[str, ...], resolver: Resolver) -> TermList:
    has_dot = any(token.kind == "dot" for token in walk(tokens))
    terms = expand(tokens, dot if has_dot else ())
    for base, power in terms.idle_powers:
        warn(
            f"In a formula {base}^{power} is just {base}, as in R. "
            f"For the power, write I({base}^{power})."
        )
    for variable in terms.removed:
        if len(variable) == 1 and variable[0].is_name:
            resolver.note_removed(variable[0].value)
    return terms


def _lists(names: Names | None, dataset: Dataset) -> list[Tokens]:
    texts = [names] if isinstance(names, str) else names or []
    lists = [_tokens_of(text, dataset) for text in texts]
    return [each[1:] if each and each[0].is_operator("~") else each for each in lists]


def _split_variables(
    lists: list[Tokens], dot: tuple[str, ...], resolver: Resolver
) -> list[Expression]:
    found: dict[tuple, Tokens] = {}
    for tokens in lists:
        terms = _expand(tokens, dot, resolver)
        if any(len(term) > 1 for term in terms.terms):
            raise InputError(
                f"Split variables are joined by +, with no interactions; got "
                f"`{source(tokens)}`. For arithmetic, use I(), as in I(a * b)."
            )
        for variable in terms.variables:
            found.setdefault(identity(variable), variable)
    return [Expression(variable, resolver) for variable in found.values()]


def _factors(names: Names, resolver: Resolver) -> tuple[Crossed, ...]:
    try:
        return _read_factors(names, resolver)
    except InputError:
        for text in [names] if isinstance(names, str) else names:
            _refuse_other_dialects(text, resolver.dataset)
        raise


def _read_factors(names: Names, resolver: Resolver) -> tuple[Crossed, ...]:
    found: dict[frozenset, tuple[Tokens, ...]] = {}
    for tokens in _lists(names, resolver.dataset):
        if any(token.kind == "dot" for token in walk(tokens)):
            raise InputError(
                f"The . in `{source(tokens)}` stands for nothing. Name the variables."
            )
        for term in _expand(tokens, (), resolver).terms:
            found.setdefault(frozenset(map(identity, term)), term)
    return tuple(
        tuple(Expression(variable, resolver) for variable in term)
        for term in found.values()
    )


def _refuse_other_dialects(text: str, dataset: Dataset) -> None:
    """fixest crosses factors with ^, and Stata with #; Stata lists them with spaces."""
    if text in dataset or not re.fullmatch(r"[\w.\s+,:^#~]+", text):
        return
    ours = re.sub(r"\s*([\^:]|#+)\s*", ":", text.strip("~ "))
    terms = [re.sub(r"(^|:)i\.", r"\1", term) for term in re.split(r"[\s+,]+", ours)]
    mended = " + ".join(terms)
    is_changed = mended.replace(" ", "") != text.lstrip("~ ").replace(" ", "")
    if is_changed and all(name in dataset for name in re.split(r" \+ |:", mended)):
        raise InputError(
            f"Cannot read {text!r} as factors. Write {mended!r}: a + lists factors, "
            "and a : makes a level for each combination."
        ) from None


def _members(labels: Mapping[str, tuple[Crossed, ...]]) -> list[Expression]:
    return [each for factors in labels.values() for f in factors for each in f]


def _outcomes(response: Expression) -> list[str]:
    """The columns that are the response: y in I(y / n) and I(lag(y) - y), alone."""
    if is_survival(response.tokens):  # an entry time may well be a predictor
        parts = [split_at(p, "=")[-1] for p in split_at(response.tokens[1].inner, ",")]
        names = (each[0].value for each in parts[-2:] if len(each) == 1)
        return [name for name in names if name in response.columns]
    if is_call(response.tokens, ("cbind",)):
        counts = split_at(response.tokens[1].inner, ",")
        bare = [count[0].value for count in counts if len(count) == 1]
        if bare:
            return bare
    return sorted(response.columns, key=response.derived.__contains__)[:1]


def _refuse_response(
    response: Expression, others: Sequence[Expression], role: str
) -> None:
    for name in _outcomes(response):
        for other in others:
            if name in other.columns:
                raise InputError(
                    f"`{name}` is the response, so `{other.name}` cannot be {role}. "
                    "Remove it."
                )
