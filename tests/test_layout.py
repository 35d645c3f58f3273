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


@pytest.mark.slow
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


def test_only_the_accelerator_imports_numbas_internals():
    public = {"typeof_impl", "overload", "extending", "types", "ir"}
    for path in ROOT.glob("scoring/**/*.py"):
        part = path.relative_to(ROOT).with_suffix("").as_posix()
        used = [name for name in imports(part) if name[0] in ("numba", "llvmlite")]
        is_public = all(set(name[1:]) <= public for name in used)
        assert is_public == (part != "scoring/accelerator"), part


@pytest.mark.parametrize("name", ["kernels/b.py", "compiler.py", "accelerator.py"])
def test_a_change_to_any_compiled_file_changes_the_fingerprint(tmp_path, name):
    (tmp_path / "kernels").mkdir()
    for each in ("kernels/a.py", name):
        (tmp_path / each).write_text("x = 1")
    before = compiler.fingerprint(tmp_path)
    (tmp_path / name).write_text("x = 2")
    assert compiler.fingerprint(tmp_path) != before


@pytest.mark.skipif(compiler.mode() == "python", reason="nothing is compiled")
def test_the_fingerprint_names_the_cache():
    function = fit_subset.dispatcher(compiler.Stage.PLAIN).py_func
    assert compiler.fingerprint(ROOT / "scoring") in function.__qualname__
