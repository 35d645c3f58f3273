"""A damaged cache, a full disk or a broken accelerator costs only time."""

import errno
import gc
import importlib.util
import os
import sys

import numba
import numpy as np
import pytest
from numba.core import caching
from numba.core.runtime import _nrt_python, rtsys

from pwglm import pwglm, simulate
from pwglm.scoring import compiler
from pwglm.scoring.compiler import Stage

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
needs_accelerator = pytest.mark.skipif(
    compiler.mode() != "accelerated", reason="numba is plain"
)
ACCELERATED = pytest.param(Stage.ACCELERATED, marks=needs_accelerator)
both_ways = pytest.mark.parametrize("stage", [ACCELERATED, Stage.PLAIN])

SOURCE = """
import numpy as np
from pwglm.scoring.compiler import borrowing, helper, kernel

@kernel
def inner(x):
    return 2 * x

@helper
def between(x):
    return inner(x)

@kernel
def outer(x):
    return between(x) + inner(1)

@kernel
def count_and_fail(counts):
    counts[0] += 1
    raise ValueError("of its own")

@borrowing
@kernel
def claims_to_borrow(n):
    return np.ones(n).sum()

@kernel
def mistyped(x):
    return x.nothing
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Import some small kernels as a new process would, at a stage."""
    path = tmp_path / "small.py"
    path.write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def fresh(stage):
        monkeypatch.setattr(compiler, "_stage", stage)
        monkeypatch.setattr(compiler.NOTICE, "failure", None)
        monkeypatch.setattr(compiler.NOTICE, "_said", set())
        if stage == Stage.ACCELERATED:
            monkeypatch.setattr("pwglm.scoring.accelerator._LOADERS", {})
        spec = importlib.util.spec_from_file_location("pwglm.small", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        monkeypatch.setitem(sys.modules, spec.name, module)
        return module

    return fresh


@pytest.fixture
def run(fresh, capsys):
    """Call a small kernel as a new process would, and return what it said."""

    def run(stage):
        with compiler.interruptible():
            assert fresh(stage).outer(20) == 42
        return capsys.readouterr().err

    return run


@pytest.mark.slow
@both_ways
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_file_is_replaced(run, tmp_path, stage, suffix, share):
    assert "They are kept" in run(stage)
    for path in tmp_path.rglob(f"*.{suffix}"):
        os.truncate(path, int(share * path.stat().st_size))
    assert "They are kept" in run(stage)
    assert (compiler.mode() == "accelerated") == (stage == Stage.ACCELERATED)
    assert run(stage) == ""


@pytest.mark.slow
@both_ways
@pytest.mark.parametrize(
    ("owner", "step", "code", "reason"),
    [
        (caching.IndexDataCacheFile, "_save_data", errno.ENOSPC, "No space"),
        (caching.IndexDataCacheFile, "_save_index", errno.EROFS, "Read-only"),
        (caching._CacheLocator, "ensure_cache_path", errno.EROFS, "no folder"),
    ],
)
def test_a_disk_that_takes_nothing(run, monkeypatch, stage, owner, step, code, reason):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(owner, step, refuse)
        said = run(stage)
    assert f"could not keep its kernels ({reason}" in said
    assert "They are kept" not in said
    assert "They are kept" in run(stage)


@needs_accelerator
def test_a_crossed_index_is_not_believed(fresh, tmp_path):
    double = fresh(Stage.ACCELERATED).inner
    assert (double(1), double(0.25)) == (2, 0.5)
    of_integers, of_floats = sorted(tmp_path.rglob("*.nbc"))
    of_floats.write_bytes(of_integers.read_bytes())
    assert fresh(Stage.ACCELERATED).inner(0.25) == 0.5


@pytest.mark.slow
@needs_accelerator
@pytest.mark.parametrize("lost", [None, "inner", "outer"])
def test_a_kept_kernel_brings_those_that_it_calls(fresh, tmp_path, lost):
    for compiled in ({"inner", "outer"}, {lost} - {None}):
        module = fresh(Stage.ACCELERATED)
        assert module.outer(20) == 42
        for name in ("inner", "outer"):
            stats = getattr(module, name).dispatcher(Stage.ACCELERATED).stats
            assert len(stats.cache_misses) == (name in compiled)
            assert len(stats.cache_hits) == (name not in compiled)
        for file in tmp_path.rglob(f"*.{lost}_*"):
            file.unlink()


@needs_accelerator
def test_each_way_has_its_own_cache(run):
    stages = [Stage.ACCELERATED, Stage.PLAIN] * 2
    assert ["is compiling" in run(stage) for stage in stages] == [1, 1, 0, 0]


@pytest.mark.slow
@needs_accelerator
@pytest.mark.parametrize(
    "name", ["_Cache", "templates", "cgutils", "add_symbol", "_with_loaders"]
)
def test_the_accelerator_is_dropped_wherever_it_fails(run, monkeypatch, name):
    """In turn: decorating, typing, lowering, linking and saving."""
    monkeypatch.setattr(f"pwglm.scoring.accelerator.{name}", None)
    said = run(Stage.ACCELERATED)
    assert compiler.mode() == "plain"
    assert "They are kept" in said
    assert run(Stage.PLAIN) == ""


@needs_accelerator
def test_a_helper_that_was_linked_is_not_copied_into_plain_code(fresh, monkeypatch):
    module = fresh(Stage.ACCELERATED)
    module.outer(20)
    monkeypatch.setattr(compiler, "_stage", Stage.PLAIN)
    module.outer(20)
    for stage in (Stage.ACCELERATED, Stage.PLAIN):
        (code,) = module.outer.dispatcher(stage).inspect_llvm().values()
        assert ("pwglm_inner_" in code) == (stage == Stage.ACCELERATED)


@needs_accelerator
def test_a_borrower_that_makes_an_array_costs_only_the_accelerator(fresh):
    assert fresh(Stage.ACCELERATED).claims_to_borrow(3) == 3
    assert compiler.mode() == "plain"


@both_ways
def test_a_kernel_that_raises_is_not_run_again(fresh, stage):
    counts = np.zeros(1)
    with pytest.raises(ValueError, match="of its own"):
        fresh(stage).count_and_fail(counts)
    assert (counts[0], compiler._stage) == (1, stage)


@both_ways
def test_a_kernel_that_no_stage_can_compile_raises(fresh, stage):
    with pytest.raises(numba.TypingError, match="nothing"):
        fresh(stage).mistyped(1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pwglm.PWGLMWarning")
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("options", [{}, {"shared": "x2"}, {"split_on": "x1"}])
def test_the_kernels_free_every_array(family, options):
    data = simulate.classification(1, 150, seed=0)[0]
    gc.collect()
    _nrt_python.memsys_enable_stats()
    try:
        before = rtsys.get_allocation_stats()
        pwglm("y ~ .", data, family, **options)
        gc.collect()
        after = rtsys.get_allocation_stats()
    finally:
        _nrt_python.memsys_disable_stats()
    assert after.mi_free - before.mi_free == after.mi_alloc - before.mi_alloc > 100


@pytest.mark.parametrize("young", [0, 700, 10**6])
def test_the_collectors_thresholds_come_back_even_after_an_error(young):
    before = gc.get_threshold()
    gc.set_threshold(young, 11, 12)
    try:
        with (
            pytest.raises(KeyError),
            compiler.interruptible(),
            compiler.interruptible(),
        ):
            during = gc.get_threshold()[0]
            raise KeyError
        assert gc.get_threshold()[:2] == (young, 11)
        assert (during == young) == (young != 700)
    finally:
        gc.set_threshold(*before)
