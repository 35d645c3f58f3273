import numpy as np
import pytest
from numpy.testing import assert_allclose

from pwglm.errors import InputError
from pwglm.families import FamilySpec, draw_response
from tests.fitting.cases import GAUSSIAN, LOGIT, POISSON, make_sample

N = 100_000


def draw(family, sample, eta, scale):
    eta = np.full(len(sample.y), eta, dtype=float)
    return draw_response(family, sample, eta, scale, np.random.default_rng(0))


@pytest.mark.parametrize("scale", [0.3, 0.93, 1.0, 2.5])
@pytest.mark.parametrize(
    "family",
    [
        GAUSSIAN,
        LOGIT,
        POISSON,
        FamilySpec("NegativeBinomial", "Log", 0.6),
        FamilySpec("Gamma", "Log"),
        FamilySpec("InverseGaussian", "Log"),
        *(FamilySpec("Tweedie", "Log", power) for power in (1.0, 1.3, 2.0, 3.0)),
    ],
    ids=str,
)
def test_mean_and_variance(family, scale):
    trials = np.full(N, 6 if family.name == "Binomial" else 1)
    sample = make_sample(np.zeros(N), weights=np.full(N, 6), trials=trials)
    y, model = draw(family, sample, 0.7, scale).y, family.build()
    mean = model.fitted(0.7)
    variance = scale * model.variance(mean) / 6
    assert abs(y.mean() - mean) < 4 * np.sqrt(variance / N)
    # Four standard errors for the inverse Gaussian, which has the heaviest tail.
    assert_allclose(y.var(), variance, rtol=0.05)
    assert not sample.y.any()


def test_tweedie_has_its_mass_at_zero():
    y = draw(FamilySpec("Tweedie", "Log", 1.5), make_sample(np.zeros(N)), 0, 2.0).y
    assert_allclose((y == 0).mean(), np.exp(-1), atol=0.006)


def test_overdispersed_draws_stay_whole():
    trials = np.arange(200) % 4 + 1
    sample = make_sample(np.zeros(200), weights=trials, trials=trials)
    for family in (LOGIT, POISSON):
        counts = draw(family, sample, 0, 3.0).y * trials
        assert_allclose(counts, counts.round())


def test_underdispersed_fractions_have_their_variance():
    y = draw(LOGIT, make_sample(np.full(N, 0.5)), 0, 0.4).y
    assert_allclose([y.mean(), y.var()], [0.5, 0.4 / 4], rtol=0.02)
    assert (y.min(), y.max()) == (0, 1)


def test_a_binary_response_stays_binary():
    assert set(draw(LOGIT, make_sample(np.arange(200) % 2), 0, 0.9).y) == {0, 1}


def test_frequencies_become_independent_rows_with_their_own_scale():
    sample = make_sample([0, 0], [5, 7], frequencies=[2, 3])
    drawn = draw(GAUSSIAN, sample, [1, 2], np.array([0, 1.0]))
    assert drawn.X[:, 1].tolist() == [5, 5, 7, 7, 7]
    assert drawn.codes.tolist() == [[0, 0, 1, 1, 1]]
    assert drawn.frequencies.tolist() == [1] * 5
    assert drawn.y[:2].tolist() == [1, 1] and len(set(drawn.y[2:])) == 3


def test_an_exact_fit_is_drawn_as_itself():
    assert draw(FamilySpec("Gamma", "Log"), make_sample([1]), 0, 0.0).y == 1
    assert_allclose(draw(POISSON, make_sample([1]), 0, 0.0).y, 1, rtol=1e-6)
    assert_allclose(draw(LOGIT, make_sample([0.5]), 0, 0.0).y, 0.5, rtol=1e-6)


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(InputError, match=r"var_power=2\.5"):
        draw(FamilySpec("Tweedie", "Log", 2.5), make_sample([1]), 0, 1.0)
    with pytest.raises(InputError, match="whole numbers in freq_weights"):
        draw(GAUSSIAN, make_sample([1], frequencies=[1.5]), 0, 1.0)
