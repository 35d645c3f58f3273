"""A quicker first fit, and the only code that leans on numba's internals.

numba copies a callee into its caller, and optimises it again at each level of calls.
Here one kernel calls another through a symbol, as a linker would have it. Also, a
function that is declared `borrowing` counts no references.

`compiler.py` imports this only on the versions of numba that are tested, and goes on
without it if anything here raises.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from hashlib import sha256
from importlib import import_module
from pathlib import Path
from typing import Any

from llvmlite.binding import add_symbol
from numba import extending, njit, types
from numba.core import cgutils
from numba.core.caching import FunctionCache
from numba.core.typing import templates

from pwglm.scoring.compiler import NOTICE, Compiled, Stage

_LOADERS: dict[str, Callable[[], object]] = {}
"""For each symbol that has been called, what defines it in another process."""


def decorate(compiled: Compiled, function: Callable, options: dict[str, Any]) -> Any:
    """numba's dispatcher for `function`, which is the copy of `compiled` to compile."""
    # It is set either way, since numba would take it from the first caller.
    options = options | {"_nrt": not compiled.is_borrowing}
    dispatcher: Any = njit(**options)(function)
    if compiled.is_kept:
        try:
            dispatcher._cache = _Cache(function)  # what cache=True does, with our class
        except (RuntimeError, OSError):
            NOTICE.failure = "no folder can be written to"
    return dispatcher


@cache
def linked_type(kernel: Compiled) -> types.Type:
    """The type of a kernel in its callers, which makes them call it by its symbol."""

    def key() -> None:
        """What numba files the typing and the lowering under."""

    def generic(template: Any, kinds: tuple, keywords: dict) -> Any:
        if keywords:
            return None
        kinds = tuple(map(types.unliteral, kinds))
        return _compile(kernel, kinds).signature.return_type(*kinds)

    @extending.lower_builtin(key, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, result = context.call_conv, signature.return_type
        function, kinds = kernel.function, signature.args
        symbol = _define(function.__module__, function.__name__, kinds)
        callee = cgutils.get_or_insert_function(
            builder.module, convention.get_function_type(result, kinds), symbol
        )
        status, value = convention.call_function(builder, callee, result, kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    members = {"key": staticmethod(key), "generic": generic}
    return types.Function(type("Linked", (templates.AbstractTemplate,), members))


def _compile(kernel: Compiled, kinds: tuple) -> Any:
    dispatcher = kernel.dispatcher(Stage.ACCELERATED)
    dispatcher.compile(kinds)
    return dispatcher.overloads[kinds]


def _define(module: str, name: str, kinds: tuple) -> str:
    """Load or compile a kernel, and give it a symbol that every process agrees on."""
    symbol = f"pwglm_{name}_{sha256(f'{module}{kinds}'.encode()).hexdigest()[:16]}"
    if symbol not in _LOADERS:
        compiled = _compile(getattr(import_module(module), name), kinds)
        own_name = compiled.fndesc.llvm_func_name
        address = compiled.library.get_pointer_to_function(own_name)
        if not address:  # a call to it would end the process
            raise LookupError(f"{name} has no address")
        add_symbol(symbol, address)
        _LOADERS[symbol] = partial(_define, module, name, kinds)
    return symbol


def _with_loaders(compiled: Any) -> Any:
    """A kernel as it is to be cached: those that it calls will be loaded before it."""
    code = compiled.library.get_llvm_str()
    needed = [loader for symbol, loader in _LOADERS.items() if symbol in code]
    return compiled._replace(reload_init=needed)


class _Cache(FunctionCache):
    """numba's cache, in which a damaged file or a full disk costs only one kernel."""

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
            super().save_overload(sig, _with_loaders(data))
        except OSError as error:
            NOTICE.failure = error.strerror or repr(error)
            self._discard()  # the index may now name a file that holds other code

    def _discard(self) -> None:
        with suppress(OSError):
            for path in Path(self.cache_path).glob(f"{self._impl.filename_base}.*"):
                path.unlink(missing_ok=True)
