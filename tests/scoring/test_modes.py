"""A new process imports, fits, saves and loads, whatever state numba is in."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import pwglm
from pwglm.scoring import compiler
from pwglm.storage.codec import as_json
from tests.modes import MODES, answers, assert_agree, in_new_process, last_line_of

KINDS = ["one variable"]  # it compiles least

# numba's own modules take the name first, as they would from wherever it had moved.
MISSING_NAME = """
import numba
numba.njit(lambda: 0)()
del numba.core.caching.FunctionCache
"""
MISSING_MODULE = "import numba.core, sys; sys.modules['numba.core.caching'] = None"
# The true version comes back, since numba would empty the other tests' caches.
UNKNOWN_VERSION = """
import numba
true, numba.__version__ = numba.__version__, "0.680.0"
import pwglm
numba.__version__ = true
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "asked", "expected"),
    [
        pytest.param(MISSING_NAME, "accelerated", "plain", id="missing name"),
        pytest.param(MISSING_MODULE, "python", "python", id="missing module, no JIT"),
        pytest.param(UNKNOWN_VERSION, "accelerated", "plain", id="unknown version"),
        pytest.param("", "plain", "plain", id="forced"),
    ],
)
def test_the_same_fit_without_the_accelerator(before, asked, expected):
    mode, found = in_new_process(KINDS, before, **MODES[asked])
    assert mode == expected
    assert_agree(found, answers(KINDS))


@pytest.mark.slow
def test_the_package_works_from_a_zip_file(tmp_path):
    root, path = Path(pwglm.__file__).parent, tmp_path / "packed.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for source in root.rglob("*.py"):
            archive.write(source, source.relative_to(root.parent))
    before = (
        f"import sys; sys.path.insert(0, {str(path)!r})\n"
        "import pwglm; assert 'packed.zip' in pwglm.__file__"
    )
    _, found = in_new_process(KINDS, before, XDG_CACHE_HOME=str(tmp_path))
    assert_agree(found, answers(KINDS))
    packed = zipfile.Path(path, "pwglm/scoring/")
    assert compiler.fingerprint(packed) == compiler.fingerprint(root / "scoring")


def test_any_numpy_number_can_be_saved():
    numbers = [np.int64(2**62 + 1), np.uint8(3), np.float32(0.5), np.True_]
    assert as_json({"a": numbers}) == json.dumps({"a": [2**62 + 1, 3, 0.5, True]})


USED_BY_EACH = """
import gc, json, pwglm.scoring.compiler as compiler, tests.modes

def used():
    return [
        f"{each.__module__.rpartition('.')[2]}.{each.__name__}{signature}"
        for each in gc.get_objects()
        if type(each) is compiler.Compiled
        for dispatcher in each._dispatchers.values()
        for signature in dispatcher.signatures
    ]

found = {"import": used()}
for kind in ("gaussian", "poisson", "level", "shared", "kinks"):
    tests.modes.answers([kind])
    found[kind] = used()
print(json.dumps(found))
"""


@pytest.mark.slow
@pytest.mark.skipif(compiler.mode() == "python", reason="nothing is compiled")
def test_an_option_compiles_only_what_it_uses():
    """The fits are made in turn, so each kernel must first appear with its option."""
    found = last_line_of(USED_BY_EACH)

    def first_to_use(text):
        users = (kind for kind, used in found.items() if text in " ".join(used))
        return next(users, None)

    assert found["import"] == []
    assert first_to_use("scan.scan") == "gaussian"
    assert first_to_use("irls.") == first_to_use("_PoissonLog") == "poisson"
    assert first_to_use("sums.running_sums") == "kinks"
    assert first_to_use("sums.bin_sums") == "level"
    assert first_to_use("joint.") == first_to_use("shift.") == "shared"
    assert first_to_use("_BinaryLogit") is None
    assert first_to_use("Code(") is None  # the loop that serves any family
