"""How one kernel calls another: through a symbol, as a linker would have it.

numba's own way copies the callee into the caller, and optimises it again. At each level
of calls, that would lengthen the first fit.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from hashlib import sha256
from importlib import import_module
from typing import Any

from llvmlite.binding import add_symbol
from numba import extending, types
from numba.core import cgutils
from numba.core.typing import templates

_LOADERS: dict[str, Callable[[], object]] = {}
"""For each symbol that has been called, what defines it in another process."""


def teach(function: Callable, result: Callable, lower: Callable) -> None:
    """Let kernels call a function: its type from its arguments', and its code."""

    class Template(templates.AbstractTemplate):
        key = staticmethod(function)

        def generic(self, kinds: Any, keywords: Any) -> Any:
            kinds = tuple(map(types.unliteral, kinds))
            return None if keywords else result(kinds)(*kinds)

    templates.infer_global(function, types.Function(Template))
    extending.lower_builtin(function, types.VarArg(types.Any))(lower)


def linked(dispatcher: Any) -> Any:
    """A compiled function, for Python and for kernels. `func` is numba's dispatcher."""

    def result(kinds: tuple) -> Any:
        return _compiled(dispatcher, kinds).signature.return_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, (signature.return_type, signature.args)
        symbol = _define(dispatcher.py_func.__module__, dispatcher.__name__, kinds[1])
        callee = cgutils.get_or_insert_function(
            builder.module, convention.get_function_type(*kinds), symbol
        )
        status, value = convention.call_function(builder, callee, *kinds, values)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value

    function = update_wrapper(partial(dispatcher), dispatcher.py_func)
    teach(function, result, lower)
    return function


def with_loaders(compiled: Any) -> Any:
    """A kernel as it is to be cached: those that it calls will be loaded before it."""
    code = compiled.library.get_llvm_str()
    needed = [loader for symbol, loader in _LOADERS.items() if symbol in code]
    return compiled._replace(reload_init=needed)


def _compiled(dispatcher: Any, kinds: tuple) -> Any:
    dispatcher.compile(kinds)
    return dispatcher.overloads[kinds]


def _define(module: str, name: str, kinds: tuple) -> str:
    """Load or compile a kernel, and give it a symbol that every process agrees on."""
    symbol = f"pwglm_{name}_{sha256(f'{module}{kinds}'.encode()).hexdigest()[:16]}"
    if symbol not in _LOADERS:
        compiled = _compiled(getattr(import_module(module), name).func, kinds)
        own_name = compiled.fndesc.llvm_func_name
        add_symbol(symbol, compiled.library.get_pointer_to_function(own_name))
        _LOADERS[symbol] = partial(_define, module, name, kinds)
    return symbol
