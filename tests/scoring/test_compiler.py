"""A damaged cache or a full disk costs time, and nothing else."""

import errno
import gc
import importlib.util
import os
import sys

import numba
import pytest
from numba.core import caching

from pwglm.scoring import compiler

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Call a small kernel as a new process would, and return what it said."""
    path = tmp_path / "small.py"
    path.write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def run():
        monkeypatch.setattr(compiler._NOTICE, "failure", None)
        monkeypatch.setattr(compiler._NOTICE, "_said", set())
        spec = importlib.util.spec_from_file_location("pwglm.small", path)
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        monkeypatch.setitem(sys.modules, spec.name, module)
        double = compiler.kernel(module.double)
        with compiler.interruptible():
            assert double(21) == 42
        said = capsys.readouterr().err
        assert ("is compiling" in said) == bool(double.stats.cache_misses)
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
