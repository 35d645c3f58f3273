"""A model's state as one file: a zip of `pwglm.json` and an `.npy` for each array."""

import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from secrets import token_hex
from typing import Any, BinaryIO

import numpy as np

from pwglm.errors import FileError, InputError, InputTypeError, PWGLMError
from pwglm.model import Model
from pwglm.storage.codec import as_json
from pwglm.storage.required import first_fault, sealed
from pwglm.storage.state import State, check_format, pack, unpack

_HEADER = "pwglm.json"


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
        archive.writestr(_HEADER, as_json(sealed(meta)))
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
        if fault := first_fault(state):
            raise _damaged(path, fault)
        return unpack(state, scope)
    except PWGLMError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError) as error:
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
            check_format(meta)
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


def _damaged(path: Any, fault: str | None = None) -> InputError:
    cause = f": {fault}" if fault else ""
    return InputError(
        f"{path} is cut off or damaged{cause}. Restore it, or save the model again."
    )


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a file name or a Path; got {path!r}.")
    return Path(path).expanduser()
