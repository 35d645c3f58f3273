"""The exact search, against enumeration of every partition."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pwglm import Binomial, Cauchy, PWGLMError, pwglm
from pwglm.families import resolve_family
from tests.cases import FAMILIES, nile, planted, quietly
from tests.reference import Reference


def reference_for(data, splits, make, dispersion=None, **rules):
    return Reference(
        data.y,
        {"1": np.ones(len(data)), "x": data.x},
        data[splits].to_dict("list"),
        make,
        dispersion or resolve_family(make()).default_dispersion.value,
        **rules,
    )


@pytest.mark.slow
@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    family=st.sampled_from(
        ["gaussian", "gaussian", "probit", "poisson", "gamma", "tweedie"]
    ),
    dispersion=st.sampled_from([None, None, "region"]),
    penalty=st.sampled_from([1.0, 0.3, 0.05]),
    min_size=st.sampled_from([10, 20]),
)
def test_one_variable_equals_enumeration(seed, family, dispersion, penalty, min_size):
    dispersion = None if family == "probit" else dispersion
    data, make = planted(family, 72, seed, levels=6), FAMILIES[family][0]
    rules = {"dispersion": dispersion, "penalty": penalty, "min_size": min_size}
    fit = quietly("y ~ x | z", data, make(), search="exact", **rules)
    least = reference_for(data, ["z"], make, **rules).minimum()
    assert fit.mdl.total == pytest.approx(least, abs=1e-5)
    assert fit.search.optimal


@pytest.mark.parametrize("search", ["exact", "bpso"])
@pytest.mark.parametrize("count", [0, 1, 3])
def test_fixed_and_capped_counts_equal_enumeration(search, count):
    data, make = planted(n=84, levels=7, seed=1), FAMILIES["gaussian"][0]
    reference = reference_for(data, ["z"], make, penalty=0.1)
    call = {"data": data, "search": search, "penalty": 0.1}
    fixed = quietly("y ~ x | z", n_change_points={"z": count}, **call)
    capped = pwglm("y ~ x | z", max_change_points=count, **call)
    exactly = reference.minimum(where=lambda p: len(p.get("z", ())) == count)
    at_most = reference.minimum(where=lambda p: len(p.get("z", ())) <= count)
    assert fixed.mdl.total == pytest.approx(exactly)
    assert capped.mdl.total == pytest.approx(at_most)


@pytest.mark.parametrize("search", ["exact", "bpso"])
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_factor_equals_enumeration(search, family):
    data, make = planted(family, 200, levels=5), FAMILIES[family][0]
    data["z"] = data.z.map(dict(zip(sorted(set(data.z)), "ecadb", strict=True)))
    fit = pwglm("y ~ x | z", data, make(), search=search, penalty=0.2)
    reference = reference_for(data, ["z"], make, penalty=0.2)
    assert fit.mdl.total == pytest.approx(reference.minimum(unordered=["z"]))
    assert fit.search.optimal == (search == "exact")


@pytest.mark.parametrize("seed", range(6))
def test_the_swarm_reaches_the_minimum_of_a_tiny_grid(seed):
    family = ["gaussian", "logit", "poisson"][seed % 3]
    data, make = planted(family, 120, seed, levels=4), FAMILIES[family][0]
    data["v"] = np.arange(120) % 3
    data["x"] *= np.where(data.v == 1, -1, 1)
    fit = quietly("y ~ x | z + v", data, make(), penalty=0.3, min_size=20)
    reference = reference_for(data, ["z", "v"], make, penalty=0.3, min_size=20)
    assert fit.mdl.total == pytest.approx(reference.minimum(), abs=1e-5)
    assert (fit.search.method, fit.search.optimal) == ("bpso", False)


def test_the_nile_breaks_in_1898():
    fit = pwglm("volume ~ 1", nile(), split_on="year")
    assert fit.change_points == {"year": [1898]}
    assert fit.mdl.total == pytest.approx(504.4036, abs=1e-3)
    assert (fit.search.method, fit.search.optimal) == ("exact", True)


def test_many_breaks_are_found_by_both_searches():
    rng, t = np.random.default_rng(0), np.arange(600)
    data = pd.DataFrame({"t": t, "y": 8 * (t // 30 % 2) + rng.normal(size=600)})
    for search in ("exact", "bpso"):
        fit = pwglm("y ~ 1 | t", data, search=search)
        assert fit.change_points == {"t": list(range(29, 599, 30))}


def test_optimal_is_claimed_only_when_proved():
    data = planted("logit", levels=6)
    assert quietly("y ~ x | z", data, "binomial").search.optimal
    assert not quietly("y ~ x | z", data, Binomial(Cauchy())).search.optimal
    assert not quietly("y ~ x | z", data, change_points={"z": [0.5]}).search.optimal
    wide = data.join(
        pd.DataFrame(np.random.default_rng(1).random((300, 12))).add_prefix("v")
    )
    assert not pwglm("y ~ . - g | z", wide, search="exact").search.optimal


@pytest.mark.parametrize(
    ("formula", "n", "cause"),
    [("y ~ x | z + w", 100, "one split variable"), ("y ~ x | z", 20_000, "GB")],
)
def test_what_the_exact_search_cannot_do_is_refused(formula, n, cause):
    with pytest.raises(PWGLMError, match=cause):
        pwglm(formula, planted(n=n), search="exact")
