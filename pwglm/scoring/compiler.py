"""How the kernels are compiled and kept, through numba's public API alone.

Nothing is handed to numba until a kernel is first called. If a kernel then cannot be
compiled, loaded or kept, the process moves on to the next `Stage`, and tries again.
"""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from functools import cache, update_wrapper
from hashlib import sha256
from importlib import import_module
from importlib.resources import files
from importlib.resources.abc import Traversable
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import typeof_impl

F = TypeVar("F", bound=Callable[..., Any])

# No "nnan" or "ninf": an infinite deviance is how a kernel rejects a step.
OPTIONS: Any = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
}

TESTED_NUMBAS = ("0.61", "0.68")
"""The series that get the accelerator: those that `.ci/oldest` and `.ci/run` test."""

_IS_PYTHON = numba.config.DISABLE_JIT  # type: ignore[attr-defined]
_YOUNG_OBJECTS = 100_000


class Stage(IntEnum):
    """The ways to compile, in the order that they are tried."""

    ACCELERATED = 0
    """With `accelerator.py`."""
    PLAIN = 1
    """With `numba.njit(cache=True)`."""
    AFRESH = 2
    """The same, but what the disk has is thrown away, since it may be damaged."""
    UNKEPT = 3
    """Without the disk."""


def _first_stage() -> Stage:
    is_forced = os.environ.get("PWGLM_PLAIN_NUMBA", "") not in ("", "0")
    series = ".".join(numba.__version__.split(".")[:2])
    if is_forced or series not in TESTED_NUMBAS:
        return Stage.PLAIN
    return Stage.ACCELERATED


_stage = _first_stage()


def mode() -> str:
    """How the kernels now run: "accelerated", "plain", or as "python"."""
    if _IS_PYTHON:
        return "python"
    return "accelerated" if _stage == Stage.ACCELERATED else "plain"


def kernel(function: F) -> F:
    """Compile a function for Python and for other kernels, and keep it on disk."""
    if _IS_PYTHON:  # compiled code overflows and divides by zero without a warning
        return np.errstate(all="ignore")(function)
    return cast(F, Compiled(function, is_kept=True))


def helper(function: F) -> F:
    """Compile a small function that only kernels call. Each gets its own copy."""
    return function if _IS_PYTHON else cast(F, Compiled(function))


def inline(function: F) -> F:
    """A helper that is written into its callers, whose loops can then vectorise."""
    return function if _IS_PYTHON else cast(F, Compiled(function, is_inline=True))


def borrowing(function: F) -> F:
    """Declare that a kernel or helper makes no array, and that no callee gives it one.

    The accelerator then counts no references in it, which is quicker where it takes
    views or makes calls in a loop. If a callee did give it an array, that would leak.
    """
    if isinstance(function, Compiled):
        function.is_borrowing = True
    return function


class Compiled:
    """A function with one of numba's dispatchers for each stage, so that none mix."""

    def __init__(
        self, function: Callable, *, is_kept: bool = False, is_inline: bool = False
    ) -> None:
        update_wrapper(self, function)
        self.function, self.is_kept, self.is_inline = function, is_kept, is_inline
        self.is_borrowing = False
        self._dispatchers: dict[Stage, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        while True:
            stage = _stage
            try:
                return self.dispatcher(stage)(*arguments)
            except Exception as error:
                # A kernel writes to its arguments, so it must never run twice.
                if stage == Stage.UNKEPT or self._has_run(stage, arguments, error):
                    raise
                _move_on(stage, error)

    def dispatcher(self, stage: Stage) -> Any:
        if stage not in self._dispatchers:
            # Of two threads that come at once, both get the first one's.
            self._dispatchers.setdefault(stage, self._decorate(stage))
        return self._dispatchers[stage]

    def _decorate(self, stage: Stage) -> Any:
        function = _renamed(self.function, stage)
        options = OPTIONS | {"forceinline": self.is_inline}
        if stage == Stage.ACCELERATED:
            return _accelerator().decorate(self, function, options)
        if not self.is_kept or stage == Stage.UNKEPT:
            return numba.njit(**options)(function)
        dispatcher = numba.njit(**options, cache=True)(function)
        if stage == Stage.AFRESH:
            dispatcher.recompile()  # it has no code yet, so this only empties its cache
        return dispatcher

    def _has_run(self, stage: Stage, arguments: tuple, error: Exception) -> bool:
        """Whether an error came from the function's own code, and not from numba."""
        if stage not in self._dispatchers or isinstance(error, OSError):
            return False
        kinds = tuple(map(numba.typeof, arguments))
        return kinds in self._dispatchers[stage].signatures


@typeof_impl.register(Compiled)
def _type_in_caller(callee: Compiled, context: Any) -> Any:
    """numba asks this only as it compiles a caller, and never for one from the disk."""
    NOTICE.compiling()
    stage = _stage
    if callee.is_kept and stage == Stage.ACCELERATED:
        return _accelerator().linked_type(callee)
    return numba.typeof(callee.dispatcher(stage))


def _accelerator() -> ModuleType:
    return import_module("pwglm.scoring.accelerator")


def _move_on(failed: Stage, error: Exception) -> None:
    global _stage
    _stage = max(_stage, Stage(failed + 1))  # another thread may have gone further
    if failed == Stage.AFRESH and isinstance(error, RuntimeError):
        NOTICE.failure = "no folder can be written to"
    elif failed == Stage.AFRESH:
        NOTICE.failure = getattr(error, "strerror", None) or type(error).__name__


def _renamed(function: Callable, stage: Stage) -> Callable:
    """A copy under the name that its cache is to have.

    numba checks only a kernel's own file for changes, not the files that it calls into,
    so the name covers them all. It also parts the accelerated code from the plain.
    """
    way = "accelerated" if stage == Stage.ACCELERATED else "plain"
    copy = FunctionType(function.__code__, function.__globals__)
    copy.__qualname__ += f"_{way}_{_own_fingerprint()}"
    return copy


@cache
def _own_fingerprint() -> str:
    return fingerprint(files("pwglm.scoring"))


def fingerprint(scoring: Traversable) -> str:
    """A digest of the source of all that is compiled, which may be in a zip file."""
    sources = [*(scoring / "kernels").iterdir()]
    sources += [scoring / "compiler.py", scoring / "accelerator.py"]
    digest = sha256()
    for source in sorted(sources, key=lambda each: each.name):
        if source.name.endswith(".py") and source.is_file():
            digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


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
    NOTICE.conclude()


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


class _Notice:
    """Tells the user, once, why this fit is slow."""

    def __init__(self) -> None:
        self.failure: str | None = None
        """Why a kernel could not be kept."""
        self._said: set[str] = set()

    def compiling(self) -> None:
        self._say("pwglm is compiling its kernels, which takes some seconds.")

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


NOTICE = _Notice()
