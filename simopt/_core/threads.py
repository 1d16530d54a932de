"""Linear algebra on the host, for a surrogate."""

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np


@contextlib.contextmanager
def on_one_thread() -> Iterator[None]:
    """Small matrices are many times slower on several threads."""
    with _thread_pools().limit(limits=1), np.errstate(all="ignore"):
        yield


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
