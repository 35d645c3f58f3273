"""What a release saved or pickled opens, whole, with the numbers that it had."""

import gzip
import json
import pickle
from contextlib import nullcontext
from pathlib import Path

import pandas as pd
import pytest

from pwglm import PWGLMWarning, load
from tests.saved.readings import read, softplus

SAVED = Path(__file__).parents[1] / "saved"
RELEASES = ("0.1.0", "8851871")
ANSWERS = {
    f"{release}/{name}": answers
    for release in RELEASES
    for name, answers in json.loads(
        (SAVED / release / "answers.json").read_text()
    ).items()
}
FILES = sorted(
    f"{release}/{path.name}"
    for release in RELEASES
    for path in (SAVED / release).glob("*.p*")
)
CORRECTED = {
    # A region's null model had the fitted shared terms in its offset.
    "8851871/models-shared": ("/1/null_deviance", "/2/null_deviance"),
}
SCOPE = {"softplus": softplus}


def opened(file):
    path = SAVED / file
    if path.suffix == ".pwglm":
        return load(path, SCOPE)
    pickled = gzip.decompress(path.read_bytes())
    if b"pandas" in pickled and pd.__version__.startswith("2."):
        pytest.skip("It holds pandas 3's strings or dates, which pandas 2 cannot read.")
    return pickle.loads(pickled)


def differences(found, stored, where=""):
    """A table may gain columns, and a record members; nothing else may differ."""
    if isinstance(stored, dict) and isinstance(found, dict) and stored:
        for key in stored:
            member = found.get(key, "<absent>")
            yield from differences(member, stored[key], f"{where}/{key}")
    elif isinstance(stored, list) and isinstance(found, list):
        if len(found) != len(stored):
            yield f"{where}: {found} for {stored}"
        else:
            for i, pair in enumerate(zip(found, stored, strict=True)):
                yield from differences(*pair, f"{where}/{i}")
    elif found != (
        pytest.approx(stored, rel=1e-6, abs=1e-9)
        if isinstance(stored, float)
        else stored
    ):
        yield f"{where}: {found!r} for {stored!r}"


def name_of(file):
    return file.removesuffix(".pwglm").removesuffix(".pickle.gz")


def assert_as_released(file, thing):
    name = name_of(file)
    found = differences(read(Path(name).name, thing), ANSWERS[name])
    corrected = CORRECTED.get(name, ())
    assert [each for each in found if not each.startswith(corrected)] == []


FORMAT_3 = json.loads((SAVED / "format_3" / "answers.json").read_text())


@pytest.mark.parametrize("name", FORMAT_3)
def test_format_3_still_opens(name):
    fit = load(SAVED / "format_3" / f"{name}.pwglm")
    assert list(differences(read("any_fit", fit), FORMAT_3[name])) == []


def test_no_file_is_lost():
    saved = [f"{name}.pwglm" for name in ANSWERS if "/fit-" in name]
    assert sorted([*saved, *(f"{name}.pickle.gz" for name in ANSWERS)]) == FILES


@pytest.mark.slow
@pytest.mark.parametrize("file", FILES)
def test_it_opens_and_pickles_again(file):
    thing = opened(file)
    assert_as_released(file, thing)
    assert repr(thing)
    assert_as_released(file, pickle.loads(pickle.dumps(thing)))


@pytest.mark.slow
@pytest.mark.parametrize("file", [f for f in FILES if f.endswith(".pwglm")])
def test_a_fit_saves_again_and_is_reported(file, tmp_path):
    opened(file).save(tmp_path / "again")
    fit = load(tmp_path / "again", SCOPE)
    assert_as_released(file, fit)
    estimates = pytest.approx(ANSWERS[name_of(file)]["params"]["values"])
    assert fit.summary().tables[1]["estimate"].tolist() == estimates
    own = [b for glm in fit.models.values() for b in glm.params]
    assert [*fit.params.get(0, ()), *own] == estimates


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["pwglm", "pickle.gz"])
@pytest.mark.parametrize(
    "name",
    [
        *(
            f"0.1.0/fit-{name}"
            for name in [
                "gaussian",
                "region",
                "quasi",
                "gamma",
                "given",
                "bases",
                "dot",
                "dated",
            ]
        ),
        *(name for name in ANSWERS if name.startswith("8851871/fit-")),
    ],
)
@pytest.mark.filterwarnings("ignore:.*intervals are too short")
def test_a_fit_keeps_its_arguments_for_update(name, suffix):
    is_held = name.endswith("quasi")  # its last region is at min_size
    with pytest.warns(PWGLMWarning, match="min_size") if is_held else nullcontext():
        again = opened(f"{name}.{suffix}").update()
    stored = ANSWERS[name]
    assert again.mdl.total == pytest.approx(stored["mdl"]["total"])
    assert again.params.tolist() == pytest.approx(stored["params"]["values"])
