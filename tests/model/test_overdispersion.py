"""An estimated alpha, against the fits of MASS's glm.nb in `r_answers`."""

import pytest

from pwglm import NegativeBinomial, pwglm
from tests.cases import quietly
from tests.panels import assert_close, glm, joint_design, panel
from tests.r_answers import PANEL, answers, arguments_of, slopes_of


@pytest.mark.parametrize(
    "model", answers("negbin.jsonl"), ids=lambda m: "{design}-{weights}".format(**m)
)
def test_agrees_with_glm_nb(model):
    fit = pwglm(
        "count ~ x + v | z",
        PANEL,
        "negativebinomial",
        offset="o",
        **arguments_of(model),
    )
    assert_close(1 / fit.family.alpha, model["theta"])
    assert_close([fit.llf, fit.deviance], [model["llf"], model["deviance"]])
    assert_close(fit.aic - 2 * len(fit.change_points), model["aic"])
    assert_close(fit.params[slopes_of(model)].to_numpy(), model["params"])
    assert_close(fit.bse[slopes_of(model)].to_numpy(), model["bse"])


def test_a_search_ends_at_the_alpha_of_its_own_partition():
    data = panel("negbin", jump=2)
    fit = pwglm("y ~ x + v | z", data, "negativebinomial", select=False)
    assert fit.change_points["z"] == pytest.approx([0.5], abs=0.03)
    assert_close(
        fit.update(change_points=fit.change_points).family.alpha, fit.family.alpha
    )
    for factor in (0.99, 1.01):
        family = NegativeBinomial(alpha=factor * fit.family.alpha)
        assert fit.update(family=family, change_points=fit.change_points).llf < fit.llf
    # Models with different alphas are compared by their likelihoods.
    unsplit = fit.update(change_points={})
    lengths = [
        each.mdl.total - each.mdl.residuals - each.llf for each in (unsplit, fit)
    ]
    assert_close(fit.mdl_unsplit.total - fit.mdl.total, lengths[0] - lengths[1])
    path = fit.path(0)
    assert_close(path.total[0] - path.total[1], lengths[0] - lengths[1])


def test_counts_with_no_overdispersion_are_poisson():
    data = panel().assign(y=lambda d: 3 + (d.y > 0))
    fit = quietly("y ~ x | z", data, "negativebinomial", change_points={}, select=False)
    poisson = glm(data.y, joint_design(data, ["Intercept", "x"], [], [1.0]), "poisson")
    assert_close(fit.bse, poisson.bse, 1e-4)
    assert_close(fit.llf, poisson.llf, 1e-4)


def test_split_test_takes_alpha_from_the_unsplit_model():
    """A split fit's alpha is too small for the null, by as much as the split gained."""
    fit = pwglm(
        "y ~ x + v | z", panel("negbin", jump=2), "negativebinomial", select=False
    )
    family = NegativeBinomial(alpha=fit.update(change_points={}).family.alpha)
    assert family.alpha > 1.1 * fit.family.alpha
    tests = fit.split_test(3), fit.update(family=family).split_test(3)
    assert_close(*(test.statistic for test in tests))
    assert_close(*(test.simulated for test in tests))
