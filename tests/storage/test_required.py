"""A file that has lost a key is refused, and never opens as another model."""

import json
import zipfile
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest

from pwglm import PWGLMError, load, pwglm
from tests.panels import panel

SAVED = Path(__file__).parents[1] / "saved"
DATA = panel()


def header(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("pwglm.json"))


def edited(path, folder, keys, *value):
    """A copy in which a key has the value, or is removed if none is given."""
    meta = header(path)
    holder = reduce(getitem, keys[:-1], meta)
    if value:
        (holder[keys[-1]],) = value
    else:
        del holder[keys[-1]]
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(folder / "edited", "w") as new:
        for name in old.namelist():
            is_header = name == "pwglm.json"
            new.writestr(name, json.dumps(meta) if is_header else old.read(name))
    return folder / "edited"


def every_key(holder, path=()):
    for key, value in holder.items():
        yield (*path, key)
        if isinstance(value, dict):
            yield from every_key(value, (*path, key))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["format_1", "format_2"])
def test_no_required_key_can_be_removed(name, tmp_path):
    path, opened = SAVED / f"{name}.pwglm", []
    for keys in every_key(header(path)):
        try:
            load(edited(path, tmp_path, keys))
            opened.append(keys)
        except PWGLMError:
            pass
    # A call that shared no terms has no such key either.
    assert set(opened) <= {("frame", "names", "shared")}


@pytest.mark.parametrize(
    ("keys", "value", "words"),
    [
        (["points"], [], "no `points`"),
        (["points"], [[]], "`points` do not match"),
        (["points", 0], [], "`points` do not match"),
        (["options", "cov_type"], [], "no `options.cov_type`"),
        (["options", "cov_type"], [None], "no `options.cov_type`"),
        (["frame"], [None], "no `frame`"),
        (["frame"], [3], "no `frame.formula`"),
        (["frame", "arrays"], [[]], "damaged"),
        (["frame", "names", "groups"], [], "no `groups`"),
    ],
)
def test_the_refusal_names_the_key(keys, value, words, tmp_path):
    with pytest.raises(PWGLMError, match=words):
        load(edited(SAVED / "format_2.pwglm", tmp_path, keys, *value))


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({"freq_weights": "f"}, ["frame", "names", "freq_weights"]),
        ({"freq_weights": DATA.f}, ["frame", "arrays", "freq_weights"]),
        ({"shared": "v"}, ["frame", "names", "shared"]),
        *(
            ({"cov_type": "HAC", "cov_kwds": {"maxlags": 2, "time": DATA.d}}, keys)
            for keys in (
                ["options", "cov_kwds", "maxlags"],
                ["frame", "labels", "time"],
            )
        ),
    ],
)
def test_a_lost_argument(options, keys, tmp_path):
    fit = pwglm("y ~ x + v | z", DATA, change_points={"z": 0.5}, **options)
    fit.save(tmp_path / "fit")
    load(tmp_path / "fit")
    with pytest.raises(PWGLMError, match="damaged"):
        load(edited(tmp_path / "fit", tmp_path, keys))
