"""The errors and warnings that pwglm raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from sys import _getframe
from types import FrameType

_PACKAGE = str(Path(__file__).parent)
_SILENT = ContextVar("silent", default=False)


class PWGLMError(Exception):
    """The root of every error that pwglm raises on purpose."""


class InputError(PWGLMError, ValueError):
    """A formula, data set, argument or file with a value that cannot be used."""


class InputTypeError(PWGLMError, TypeError):
    """An argument of the wrong type."""


class FileError(PWGLMError, OSError):
    """A file that cannot be read or written."""

    @staticmethod
    def like(error: OSError, doing: str, path: object) -> "FileError":
        """The same failure, which `except FileNotFoundError` still catches."""
        kind = _MissingFileError if isinstance(error, FileNotFoundError) else FileError
        return kind(error.errno, f"{doing}: {error.strerror or error}", str(path))


class _MissingFileError(FileError, FileNotFoundError):
    pass


class MissingExtraError(PWGLMError, ImportError):
    """An optional dependency that is not installed."""


class PWGLMWarning(UserWarning):
    """The root of every warning that pwglm gives."""


@contextmanager
def silenced() -> Iterator[None]:
    """Hold back our own warnings on this thread, and leave the filters alone."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def warn(message: str) -> None:
    """Give a `PWGLMWarning` that points at the caller's line, however deep we are."""
    if _SILENT.get():
        return
    frame: FrameType | None = _getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, PWGLMWarning, stacklevel=level)
