"""A model as JSON and plain arrays, and as one file. There is no pickle inside.

The file is a zip archive of `pwglm.json` and one `.npy` member for each array. Loading
rebuilds the frame and refits the stored terms; it does not search. A change to what is
stored takes a new format number, and a migration from the old one in `unpack`.
"""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from secrets import token_hex
from typing import Any, BinaryIO

import numpy as np

from pwglm.criterion import CodeLength
from pwglm.errors import FileError, InputError, InputTypeError, PWGLMError
from pwglm.estimation import refit_regions
from pwglm.families import FamilySpec
from pwglm.frame import pack_frame, pack_points, unpack_frame, unpack_points
from pwglm.model import Model, SearchRecord, named
from pwglm.options import Options
from pwglm.partition import Partition
from pwglm.scoring import Problem, Scorer, interruptible
from pwglm.search import Control

FORMAT = 1

State = tuple[dict[str, Any], dict[str, np.ndarray]]

_HEADER = "pwglm.json"


def pack(model: Model) -> State:
    frame, options = model.frame, model.options
    frame_meta, arrays = pack_frame(frame)
    terms = [term.name for term in frame.sample.terms]
    settings = {field.name: getattr(options, field.name) for field in fields(options)}
    del settings["change_points"]  # if they were given, they are the partition
    settings |= {
        "family": asdict(options.family),
        "control": asdict(options.control),
    }
    meta = {
        "format": FORMAT,
        "frame": frame_meta,
        "options": settings,
        "partition": [list(point) for point in model.partition],
        "points": [
            [v, pack_points(frame.splits[v], p)] for v, p in model.points.items()
        ],
        "terms": [[terms[t] for t in region.terms] for region in model.regions],
        "mdl": asdict(model.code_length),
        "mdl_unsplit": asdict(model.unsplit),
        "search": asdict(model.search),
    }
    return meta, arrays


@interruptible()
def unpack(state: State, scope: Mapping[str, Any]) -> Model:
    meta, arrays = state
    _check_format(meta)
    settings, record = meta["options"], meta["search"]
    family = FamilySpec(**settings["family"])
    frame = unpack_frame(meta["frame"], arrays, family, scope)
    points = {v: unpack_points(frame.splits[v], p) for v, p in meta["points"]}
    given = named(frame, points) if record["method"] == "fixed" else None
    rebuilt = {"family": family, "control": Control(**settings["control"])}
    options = Options(**settings | rebuilt, change_points=given)
    partition = Partition(map(tuple, meta["partition"]))
    position = {term.name: t for t, term in enumerate(frame.sample.terms)}
    terms = [tuple(position[name] for name in kept) for kept in meta["terms"]]
    scorer = Scorer(Problem(frame.sample, options.rules(frame)))
    lists = {key: tuple(map(tuple, record[key])) for key in ("candidates", "history")}
    return Model(
        frame,
        options,
        partition,
        points,
        refit_regions(scorer, partition, terms, options.separation == "firth"),
        CodeLength(**meta["mdl"]),
        CodeLength(**meta["mdl_unsplit"]),
        SearchRecord(**record | lists),
        scorer.problem.floors,
    )


def _check_format(meta: Mapping[str, Any]) -> None:
    if meta["format"] > FORMAT:
        raise InputError(
            f"This model was saved in format {meta['format']} by a newer pwglm; this "
            f"version reads formats up to {FORMAT}. Upgrade pwglm to open it."
        )


def save(model: Model, path: Any) -> None:
    """Write beside the target, then rename: a failure leaves the old file whole."""
    state, target = pack(model), _as_path(path).resolve()
    draft = target.parent / f".pwglm-{token_hex(8)}.part"
    try:
        with draft.open("xb") as file:
            _write(state, file)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise FileError.like(error, "Cannot save the model", path) from error
    finally:
        if draft.exists():
            draft.unlink()


def _write(state: State, file: BinaryIO) -> None:
    meta, arrays = state
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(_HEADER, json.dumps(meta))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


def load(path: Any, scope: Mapping[str, Any]) -> Model:
    try:
        with _as_path(path).open("rb") as file:
            state = _read(file, path)
    except OSError as error:
        raise FileError.like(error, "Cannot load the model", path) from error
    try:
        return unpack(state, scope)
    except PWGLMError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise _damaged(path) from error


def _read(file: BinaryIO, path: Any) -> State:
    # The header's name follows the 30 fixed bytes that open a zip archive.
    start = file.read(30 + len(_HEADER))
    is_cut_short = len(start) < 30 + len(_HEADER) and b"PK\3\4".startswith(start[:4])
    if is_cut_short:
        raise _damaged(path)
    try:
        with zipfile.ZipFile(file) as archive:
            meta = json.loads(archive.read(_HEADER))
            _check_format(meta)
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            return meta, {name[:-4]: _read_array(archive, name) for name in names}
    except PWGLMError:
        raise
    except _UNREADABLE as error:
        if start.endswith(_HEADER.encode()):
            raise _damaged(path) from error
        raise InputError(
            f"{path} is not a pwglm model: `save` did not write it."
        ) from None


_UNREADABLE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    OSError,
    RuntimeError,
    TypeError,
    ValueError,
)


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        return np.lib.format.read_array(member, allow_pickle=False)


def _damaged(path: Any) -> InputError:
    return InputError(
        f"{path} is cut off or damaged. Restore it, or save the model again."
    )


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a file name or a Path; got {path!r}.")
    return Path(path).expanduser()
