"""Our own loops, compiled for the CPU and cached between processes."""

from collections.abc import Callable
from typing import Any


def compiled(function: Callable[..., None]) -> Any:
    import numba

    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # nowhere to write a cache
        return numba.njit(**options)(function)
