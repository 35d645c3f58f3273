"""Saving, loading and pickling."""

import json
import pickle
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pwglm import PWGLMError, PWGLMWarning, load, pwglm, storage
from tests.cases import FAMILIES, planted, quietly

FORMAT_1 = Path(__file__).parents[1] / "saved" / "format_1.pwglm"


def softplus(values):
    return np.log1p(np.exp(values))


def assert_same(a, b, data):
    assert a.summary().as_text() == b.summary().as_text()
    assert (a.change_points, a.mdl, a.mdl_unsplit) == (
        b.change_points,
        b.mdl,
        b.mdl_unsplit,
    )
    assert a.search.candidates == b.search.candidates
    assert a.search.history.equals(b.search.history)
    pd.testing.assert_series_equal(a.params, b.params, rtol=1e-9)
    pd.testing.assert_series_equal(a.fittedvalues, b.fittedvalues, rtol=1e-9)
    pd.testing.assert_series_equal(a.predict(data), b.predict(data), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("family", list(FAMILIES))
def test_a_round_trip_keeps_everything(family, tmp_path):
    data = planted(family).set_axis([f"r{i}" for i in range(300)])
    data.iloc[3, 0] = np.nan
    formula = "y ~ poly(x, 2) + softplus(w) + np.sin(w) | z + g"
    with warnings.catch_warnings(action="ignore", category=PWGLMWarning):
        fit = pwglm(formula, data, FAMILIES[family][0](), keep="Intercept", penalty=0.9)
    fit.save(tmp_path / "model")
    assert_same(fit, load(tmp_path / "model", {"softplus": softplus}), data)
    assert_same(fit, pickle.loads(pickle.dumps(fit)), data)


def test_given_change_points_stay_as_given_and_a_loaded_model_updates(tmp_path):
    fit = pwglm("y ~ x | z + g", planted(), change_points={"z": 0.5, "g": [["b"]]})
    fit.save(tmp_path / "model")
    again = load(tmp_path / "model")
    assert again.change_points == {"z": [0.5], "g": [["a", "c", "d"], ["b"]]}
    assert again.update().mdl == fit.mdl
    assert again.update(change_points=None).mdl == fit.update(change_points=None).mdl


@pytest.mark.slow
def test_a_new_process_predicts_the_same(tmp_path):
    data = planted("probit")
    fit = quietly("y ~ scale(x) + g | z", data, FAMILIES["probit"][0]())
    fit.save(tmp_path / "model")
    script = (
        "import sys, pwglm; from tests.cases import planted\n"
        "print(pwglm.load(sys.argv[1]).predict(planted('probit')).tolist())"
    )
    output = subprocess.check_output([sys.executable, "-c", script, tmp_path / "model"])
    assert np.allclose(json.loads(output), fit.predict(data), 1e-10)


def test_the_callers_functions_are_needed_again(tmp_path):
    pwglm("y ~ softplus(x) | z", planted()).save(tmp_path / "model")
    assert load(tmp_path / "model").formula == "y ~ softplus(x) | z"
    with pytest.raises(PWGLMError, match="softplus"):
        eval("load(path)", {"load": load, "path": tmp_path / "model"})
    with pytest.raises(PWGLMError, match="softplus"):
        load(tmp_path / "model", {"softplus": lambda values: values})


def test_format_1_still_opens():
    fit = load(FORMAT_1)
    expected = json.loads(FORMAT_1.with_suffix(".json").read_text())
    assert fit.regions["rule"].tolist() == expected["rules"]
    assert fit.change_points == {
        "day": [pd.Timestamp(expected["day"])],
        "zone": [["east", "west"], ["north", "south"]],
    }
    assert fit.mdl.total == pytest.approx(expected["mdl"])
    assert fit.params.tolist() == pytest.approx(expected["params"])
    assert fit.bse.tolist() == pytest.approx(expected["bse"])
    new = pd.DataFrame(expected["new"]).astype({"day": "datetime64[ns]"})
    assert fit.predict(new).tolist() == pytest.approx(expected["predicted"])
    assert "1 dropped" in fit.summary().as_text()


@pytest.mark.filterwarnings("ignore:.*intervals are too short")
def test_format_2_still_opens():
    fit = load(FORMAT_1.with_stem("format_2"))
    expected = json.loads(FORMAT_1.with_name("format_2.json").read_text())
    assert fit.change_points == expected["change_points"]
    assert (fit.shared, fit.kinks) == (["v"], ["d"])
    assert fit.df_resid == expected["df_resid"]
    assert fit.mdl.total == pytest.approx(expected["mdl"])
    assert fit.params.tolist() == pytest.approx(expected["params"])
    assert fit.bse.tolist() == pytest.approx(expected["bse"])
    assert fit.predict(expected["new"]).tolist() == pytest.approx(expected["predicted"])
    again = fit.update(change_points=fit.change_points, level=None, select=False)
    assert again.params.tolist() == pytest.approx(expected["params"])


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_cut_off_file(tmp_path, share):
    whole = FORMAT_1.read_bytes()
    (tmp_path / "cut").write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(PWGLMError, match="cut off or damaged"):
        load(tmp_path / "cut")


def test_a_file_of_another_kind(tmp_path):
    planted().to_csv(tmp_path / "a.csv")
    planted().to_pickle(tmp_path / "a.pkl")
    np.savez(tmp_path / "a.npz", x=np.zeros(3))
    for path in tmp_path.iterdir():
        with pytest.raises(PWGLMError, match="not a pwglm model"):
            load(path)
    with pytest.raises(FileNotFoundError, match="Cannot load"):
        load(tmp_path / "absent")


def test_a_newer_format(tmp_path):
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr("pwglm.json", json.dumps({"format": storage.FORMAT + 1}))
    with pytest.raises(PWGLMError, match="newer pwglm"):
        load(tmp_path / "new")


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def full_disk(*args, **kwargs):
        raise OSError(28, "No space left on device")

    fit = pwglm("y ~ x | z", planted())
    (tmp_path / "model").write_text("old")
    monkeypatch.setattr(np.lib.format, "write_array", full_disk)
    with pytest.raises(PWGLMError, match="No space left"):
        fit.save(tmp_path / "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
