"""How the kernels are compiled and cached."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# No "nnan" or "ninf": an infinite deviance is how a kernel rejects a step.
_FAST_MATH = {"reassoc", "contract", "nsz"}


def fingerprint(folder: Path) -> str:
    """A digest of all the source files in a folder."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return sha256(b"".join(sources)).hexdigest()[:12]


_FINGERPRINT = fingerprint(Path(__file__).parent / "kernels")


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk."""
    # numba checks only a kernel's own file for changes, not the files that it calls
    # into. The cache is named after the function, so the name covers them all.
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return _compile(function, cache=True)
    except RuntimeError:  # nowhere to write: compile in every process
        return _compile(function)


def helper(function: F) -> F:
    """Compile a function that only kernels call; it needs no Python wrapper."""
    return _compile(function, no_cpython_wrapper=True)


def _compile(function: F, **options: bool) -> F:
    jit: Any = numba.njit  # its stubs lack the options that skip wrappers
    return jit(
        nogil=True,
        error_model="numpy",
        fastmath=_FAST_MATH,
        no_cfunc_wrapper=True,
        **options,
    )(function)


@contextmanager
def interruptible() -> Iterator[None]:
    """Let Ctrl-C out as itself.

    numba runs a little Python as it returns an array. An interrupt that lands there
    comes out as a SystemError, which `except Exception` would swallow.
    """
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        if cause is None:
            raise
        raise cause from None


class _Notice(event.Listener):
    """Tells the user, once, why this fit is slow. A cached kernel raises no event."""

    given = False

    def on_start(self, happening: Any) -> None:
        module = happening.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("pwglm.") and not self.given:
            self.given = True
            print(
                "pwglm is compiling its kernels, which takes some seconds. "
                "They are kept, so later fits start at once.",
                file=sys.stderr,
            )

    def on_end(self, happening: Any) -> None:
        pass


event.register("numba:compile", _Notice())
