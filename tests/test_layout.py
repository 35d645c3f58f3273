"""Each layer imports only from those above it, and kernels are never stale."""

import ast
from pathlib import Path

import pytest

import pwglm
from pwglm.scoring import compiler
from pwglm.scoring.kernels.irls import fit_subset

ROOT = Path(pwglm.__file__).parent
LAYERS = [
    {"errors"},
    {"core"},
    {"families"},
    {"frame"},
    {"scoring"},
    {"search"},
    {"fitting"},
    {"kinks"},
    {"structure"},
    {"significance"},
    {"model"},
    {"inference", "storage"},
    {"report"},
    {"results"},
    {"api", "simulate", "sklearn", "__init__"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imports(part):
    for path in [*ROOT.glob(f"{part}.py"), *ROOT.glob(f"{part}/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name.split(".") for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from ([*node.module.split("."), a.name] for a in node.names)


@pytest.mark.parametrize(
    "part",
    sorted(p.stem for p in ROOT.iterdir() if p.stem not in ("py", "__pycache__")),
)
def test_data_flows_one_way(part):
    used = list(imports(part))
    ours, libraries = {m[1] for m in used if m[0] == "pwglm"}, {m[0] for m in used}
    assert [name for name in ours if DEPTH.get(name, DEPTH["api"]) > DEPTH[part]] == []
    assert "formulaic" not in libraries or part == "frame"
    assert "numba" not in libraries or part == "scoring"
    if part in ("scoring", "search", "fitting"):
        assert "frame" not in ours
    if part in ("model", "inference", "report", "storage", "results"):  # ask `Regions`
        assert not [name for name in used if name[:3] == ["pwglm", "core", "grid"]]
    if part in ("core", "scoring", "search"):
        assert not libraries & {"pandas", "statsmodels"}


def test_a_change_to_any_kernel_file_renames_every_cache(tmp_path):
    (tmp_path / "a.py").write_text("x = 1")
    (tmp_path / "b.py").write_text("y = 1")
    before = compiler.fingerprint(tmp_path)
    (tmp_path / "b.py").write_text("y = 2")
    assert compiler.fingerprint(tmp_path) != before
    current = compiler.fingerprint(ROOT / "scoring" / "kernels")
    assert current in fit_subset.func._cache._cache_file._index_name
