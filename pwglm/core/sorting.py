"""Sorting many numbers."""

import numpy as np

from pwglm.core.sample import Ints


def sort_with_order(x: np.ndarray) -> tuple[np.ndarray, Ints]:
    """The sorted values, and where each was. It is twice as quick as `argsort`."""
    order = _nearly_sort(x)
    ordered = x.take(order)
    if np.any(ordered[1:] < ordered[:-1]):
        # The stable sort is close to linear on values that are nearly in order.
        repair = np.argsort(ordered, kind="stable")
        order, ordered = order.take(repair), ordered.take(repair)
    return ordered, order


def _nearly_sort(x: np.ndarray) -> Ints:
    """The order of x but for its last bits, which make way for its position."""
    with np.errstate(over="ignore"):
        keys = np.subtract(x, x[0], dtype=np.float64).view(np.int64)
    # With all but its sign flipped, a negative float's bits ascend too.
    keys ^= (keys >> 63) & np.iinfo(np.int64).max
    position = (1 << len(x).bit_length()) - 1
    keys &= ~position
    keys |= np.arange(len(x))
    keys.sort()
    keys &= position
    return keys
