"""What `kinks="auto"` says where both kinds of change point fit."""

import numpy as np
import pytest

from pwglm import PWGLMWarning, pwglm


@pytest.mark.parametrize("seed", range(5))
def test_an_exact_hockey_stick_is_a_kink(seed):
    x = np.random.default_rng(seed).random(200)
    with pytest.warns(PWGLMWarning, match="exact"):
        fit = pwglm(
            "y ~ x", {"x": x, "y": 1 + 6 * np.maximum(x - 0.5, 0)}, kinks="auto"
        )
    assert (fit.kinks, fit.change_points) == (["x"], {"x": [0.5]})


@pytest.mark.parametrize(
    ("width", "noise", "kinks"), [(1e-9, 0.5, []), (0.08, 0.05, ["x"])]
)
def test_a_steep_ramp_must_be_clear_to_beat_a_jump(width, noise, kinks):
    rng = np.random.default_rng(58)
    x = rng.random(300)
    y = 1 + x + 1.5 * np.clip((x - 0.5) / width, 0, 1) + noise * rng.normal(size=300)
    bent, cut = (pwglm("y ~ x", {"x": x, "y": y}, kinks=each) for each in ("x", None))
    assert bent.mdl.total < cut.mdl.total
    assert bent.update(kinks="auto").kinks == kinks


@pytest.mark.parametrize("count", [1, 2])
def test_the_history_holds_only_models_with_the_required_count(count):
    rng = np.random.default_rng(0)
    data = {"x": np.arange(100.0), "y": rng.normal(size=100)}
    fit = pwglm("y ~ x", data, kinks="x", n_change_points={"x": count}, select=False)
    assert fit.mdl_unsplit.total < fit.mdl.total
    assert fit.search.history["mdl"].min() == pytest.approx(fit.mdl.total, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_jump_is_not_dearer_for_the_terms_that_it_leaves_alone(seed):
    rng = np.random.default_rng(seed)
    x, (z, w, noise) = rng.uniform(0, 10, 3000), rng.normal(size=(3, 3000))
    data = {"x": x, "z": z, "w": w, "y": np.maximum(x - 5, 0) / 2 + (z > 0) + w + noise}
    fit = pwglm("y ~ x + z + w | x + z", data, kinks="auto")
    assert (fit.kinks, fit.change_points["z"]) == (["x"], [pytest.approx(0, abs=0.05)])
