"""Kernels are linked and kept. A damaged cache or a full disk costs only time."""

import errno
import gc
import importlib.util
import os
import sys

import numba
import pytest
from numba.core import caching
from numba.core.runtime import _nrt_python, rtsys

from pwglm import pwglm, simulate
from pwglm.scoring import compiler
from pwglm.scoring.kernels import linking

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def imported(path, monkeypatch):
    spec = importlib.util.spec_from_file_location(f"pwglm.{path.stem}", path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setitem(sys.modules, spec.name, module)
    return module


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Call a small kernel as a new process would, and return what it said."""
    path = tmp_path / "small.py"
    path.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run():
        monkeypatch.setattr(compiler._NOTICE, "failure", None)
        monkeypatch.setattr(compiler._NOTICE, "_said", set())
        double = compiler.kernel(imported(path, monkeypatch).double)
        with compiler.interruptible():
            assert double(21) == 42
        said = capsys.readouterr().err
        assert ("is compiling" in said) == bool(double.func.stats.cache_misses)
        return said

    return run


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_damaged_file_is_replaced(run, tmp_path, suffix, share):
    assert "They are kept" in run()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    os.truncate(path, int(share * path.stat().st_size))
    assert "They are kept" in run()
    assert run() == ""


@pytest.mark.parametrize(
    ("owner", "step", "code", "reason"),
    [
        (caching.IndexDataCacheFile, "_save_data", errno.ENOSPC, "No space"),
        (caching.IndexDataCacheFile, "_save_index", errno.EROFS, "Read-only"),
        (caching._CacheLocator, "ensure_cache_path", errno.EROFS, "no folder"),
    ],
)
def test_a_disk_that_takes_nothing(run, monkeypatch, owner, step, code, reason):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(owner, step, refuse)
        said = run()
    assert f"could not keep its kernels ({reason}" in said
    assert "They are kept" not in said
    assert "They are kept" in run()


def test_a_crossed_index_is_not_believed(tmp_path, monkeypatch):
    path = tmp_path / "small.py"
    path.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    double = compiler.kernel(imported(path, monkeypatch).double)
    assert (double(1), double(0.25)) == (2, 0.5)
    of_integers, of_floats = sorted(tmp_path.rglob("*.nbc"))
    of_floats.write_bytes(of_integers.read_bytes())
    assert compiler.kernel(imported(path, monkeypatch).double)(0.25) == 0.5


@pytest.mark.parametrize("lost", [None, "inner", "outer"])
def test_a_kept_kernel_brings_those_that_it_calls(tmp_path, monkeypatch, lost):
    path = tmp_path / "pair.py"
    path.write_text(
        "from pwglm.scoring.compiler import kernel\n"
        "@kernel\ndef inner(x):\n    return 2 * x\n"
        "@kernel\ndef outer(x):\n    return inner(x) + inner(1)\n"
    )
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    for compiled in ({"inner", "outer"}, {lost} - {None}):
        monkeypatch.setattr(linking, "_LOADERS", {})
        module = imported(path, monkeypatch)
        assert module.outer(20) == 42
        for name in ("inner", "outer"):
            stats = getattr(module, name).func.stats
            assert len(stats.cache_misses) == (name in compiled)
            assert len(stats.cache_hits) == (name not in compiled)
        for file in tmp_path.rglob(f"*.{lost}_*"):
            file.unlink()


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
