"""The two ways in which functions are compiled.

Floating-point freedom is limited to fused multiply-adds, so that results do not depend on the width of a vector.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


def kernel(function: Function) -> Function:
    """A loop that Python calls. Its machine code is cached on disk."""
    try:
        return cast(Function, njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # There is nowhere to write a cache, so it is compiled at each start.
        return cast(Function, njit(nogil=True, **_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """A scalar function for use inside kernels, inlined so that the loop around it can be vectorised."""
    return cast(Function, njit(forceinline=True, **_OPTIONS)(function))
