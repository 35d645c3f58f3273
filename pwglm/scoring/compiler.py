"""How the kernels are compiled and cached."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from inspect import isfunction, unwrap
from pathlib import Path
from typing import Any, TypeVar, get_args

import numba
import numpy as np
from numba.core import event
from numba.core.caching import FunctionCache

from pwglm.scoring.kernels.linking import linked, with_loaders
from pwglm.scoring.kernels.pipeline import Pipeline

F = TypeVar("F", bound=Callable[..., Any])

# No "nnan" or "ninf": an infinite deviance is how a kernel rejects a step.
OPTIONS: Any = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}

_YOUNG_OBJECTS = 100_000
_NOT_ARRAYS = (None, bool, int, float, Any)
_NUMPY_MAKERS = frozenset(("empty", "zeros", "copy"))

ZERO: Any = np.int64(0)
FALSE: Any = np.False_
"""To pass to a helper. For a literal, numba would compile it a second time."""


def fingerprint(folder: Path) -> str:
    """A digest of all the source files in a folder, and of this one."""
    sources = map(Path.read_bytes, [*sorted(folder.glob("*.py")), Path(__file__)])
    return sha256(b"".join(sources)).hexdigest()[:12]


_FINGERPRINT = fingerprint(Path(__file__).parent / "kernels")


def kernel(function: F, **options: bool) -> F:
    """Compile a function for Python and for other kernels, and keep it on disk."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return function
    # numba checks only a kernel's own file for changes, not the files that it calls
    # into. The cache is named after the function, so the name covers them all.
    function.__qualname__ += f"_{_FINGERPRINT}"
    compiled: Any = _compile(function, **options)
    try:
        compiled._cache = _Cache(function)  # what cache=True does, with our class
    except (RuntimeError, OSError):
        _NOTICE.failure = "no folder can be written to"
    return linked(compiled)


class _Cache(FunctionCache):
    """numba's cache, which a damaged file or a full disk cannot stop a fit through."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            found = super().load_overload(sig, target_context)
        except Exception:  # damaged bytes make pickle raise almost anything
            self._discard()
            return None
        # Processes that save at the same moment can leave the index crossed.
        if found is not None and found.signature.args != tuple(sig):
            self._discard()
            return None
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, with_loaders(data))
        except Exception as error:
            _NOTICE.failure = getattr(error, "strerror", None) or repr(error)
            self._discard()  # the index may now name a file that holds other code

    def _discard(self) -> None:
        with suppress(OSError):
            for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*"):
                path.unlink(missing_ok=True)


def helper(function: F) -> F:
    """Compile a function that only kernels call. Each gets its own copy."""
    return _compile(function, no_cpython_wrapper=True)


def inline(function: F) -> F:
    """A helper that is written into its callers, whose loops can then vectorise."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True)


def subroutine(function: F) -> F:
    """A helper that is too large to copy: a kernel that Python cannot call."""
    return kernel(function, no_cpython_wrapper=True)


def _compile(function: F, **options: bool) -> F:
    jit: Any = numba.njit  # its stubs lack the options that skip wrappers
    options["_nrt"] = _owns_arrays(function)
    return jit(**OPTIONS, **options, pipeline_class=Pipeline)(function)


def _owns_arrays(function: Callable) -> bool:
    """Whether it makes an array, or is handed one by a function that it calls.

    If not, it counts no references, and both compiles and runs faster. The annotations
    tell, so a function that returns arrays is to be defined before its callers.
    """
    names = function.__code__.co_names
    named: Any = filter(callable, map(function.__globals__.get, names))
    used = filter(isfunction, [function, *map(unwrap, named)])
    results = [each.__annotations__.get("return") for each in used]
    return not _NUMPY_MAKERS.isdisjoint(names) or any(
        part not in _NOT_ARRAYS for each in results for part in get_args(each) or [each]
    )


@contextmanager
def interruptible() -> Iterator[None]:
    """Run kernels: let Ctrl-C out as itself, and say what came of any compiling.

    numba runs a little Python as it returns an array. An interrupt that lands there
    comes out as a SystemError, which `except Exception` would swallow.
    """
    try:
        with _rare_collections():
            yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        if cause is None:
            raise
        raise cause from None
    _NOTICE.conclude()


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Searching and compiling make many small objects, which are seldom garbage."""
    young, *older = gc.get_threshold()
    if not 0 < young < _YOUNG_OBJECTS:  # the user's choice, or another call's
        yield
        return
    try:
        gc.set_threshold(_YOUNG_OBJECTS, *older)
        yield
    finally:
        gc.set_threshold(young, *older)


class _Notice(event.Listener):
    """Tells the user, once, why this fit is slow. A cached kernel raises no event."""

    def __init__(self) -> None:
        self.failure: str | None = None
        """Why a kernel could not be kept."""
        self._said: set[str] = set()

    def on_start(self, happening: Any) -> None:
        if (happening.data["dispatcher"].py_func.__module__ or "").startswith("pwglm."):
            self._say("pwglm is compiling its kernels, which takes some seconds.")

    def on_end(self, happening: Any) -> None:
        pass

    def conclude(self) -> None:
        """Only after the work is it known whether the disk took them all."""
        if self._said and self.failure:
            self._say(
                f"pwglm could not keep its kernels ({self.failure}), so the next "
                "process will compile them again. Set NUMBA_CACHE_DIR to a folder "
                "that can be written to and has room."
            )
        elif self._said:
            self._say("They are kept, so later fits start at once.")

    def _say(self, sentence: str) -> None:
        if sentence not in self._said:
            self._said.add(sentence)
            with suppress(OSError):  # stderr may be a file on that full disk
                print(sentence, file=sys.stderr)


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)
