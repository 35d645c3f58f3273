"""New arrays for kernels.

numba compiles `np.empty` and `np.zeros` afresh for each kind of caller and argument.
Each function here has a body for NumPy, and a few instructions for kernels.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.core import cgutils

from pwglm.core.sample import Bools, Floats, Ints
from pwglm.scoring.kernels.linking import teach

F = TypeVar("F", bound=Callable[..., Any])

_ALIGNMENT = 64  # a line of the cache, and a row of lanes


def _allocator(element: Any, is_cleared: bool = True) -> Callable[[F], F]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        shape = [context.cast(builder, *pair, types.intp) for pair in pairs]
        item = context.get_data_type(element)
        steps = [cgutils.intp_t(context.get_abi_sizeof(item))]
        for length in reversed(shape):
            steps.insert(0, builder.mul(steps[0], length))
        memory = context.nrt.meminfo_alloc_aligned(builder, steps[0], _ALIGNMENT)
        data = context.nrt.meminfo_data(builder, memory)
        if is_cleared:
            cgutils.memset(builder, data, steps[0], 0)
        array = context.make_array(signature.return_type)(context, builder)
        data = builder.bitcast(data, item.as_pointer())
        layout = {"shape": shape, "strides": steps[1:], "itemsize": steps[-1]}
        context.populate_array(array, data=data, meminfo=memory, **layout)
        return array._getvalue()

    def register(function: F) -> F:
        teach(function, lambda shape: types.Array(element, len(shape), "C"), lower)
        return function

    return register


@_allocator(types.float64, is_cleared=False)
def empty(*shape: int) -> Floats:
    return np.empty(shape)


@_allocator(types.float64)
def zeros(*shape: int) -> Floats:
    return np.zeros(shape)


@_allocator(types.int64)
def integers(*shape: int) -> Ints:
    return np.zeros(shape, np.int64)


@_allocator(types.uint64)
def indices(*shape: int) -> Ints:
    """Unsigned, so that numba need not allow for an index from the end."""
    return np.zeros(shape, np.uint64)


@_allocator(types.boolean)
def flags(*shape: int) -> Bools:
    return np.zeros(shape, np.bool_)
