"""`contextlib`."""

import contextlib
import types
import weakref
from typing import Any

from simopt._compiler.runtime.primitives import leave_to_python, resume
from simopt._compiler.runtime.stand_ins import replaces

_WRAPPERS_CODE = contextlib.contextmanager(iter).__code__
_IN_PLACE_OF: weakref.WeakKeyDictionary[Any, Any] = weakref.WeakKeyDictionary()


@replaces(contextlib.contextmanager)
def contextmanager(function: Any) -> Any:
    def managed(*args: Any, **keywords: Any) -> Any:
        return _Managed(function(*args, **keywords))

    return managed


def is_made_by_contextmanager(thing: Any) -> bool:
    return type(thing) is types.FunctionType and thing.__code__ is _WRAPPERS_CODE


def in_place_of(wrapper: Any) -> Any:
    """For a function that was decorated outside the model. All passes must get the same one."""
    if wrapper not in _IN_PLACE_OF:
        _IN_PLACE_OF[wrapper] = contextmanager(wrapper.__wrapped__)
    return _IN_PLACE_OF[wrapper]


class _Managed:
    def __init__(self, generator: Any) -> None:
        self._generator, self._is_used = generator, False

    def __enter__(self) -> Any:
        if self._is_used:
            leave_to_python()
        self._is_used = True
        if not resume(self._generator, None):
            raise RuntimeError("generator didn't yield")
        return self._generator._yielded

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> bool:
        """A generator that ends has dealt with the error. One that hasn't raises it again."""
        if isinstance(error, StopIteration) or resume(self._generator, error):
            leave_to_python()
        return error is not None


@replaces(contextlib.suppress)
class Suppress:
    def __init__(self, *exceptions: Any) -> None:
        self._exceptions = exceptions

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> bool:
        return error is not None and any(isinstance(error, each) for each in self._exceptions)


@replaces(contextlib.nullcontext)
class NullContext:
    def __init__(self, enter_result: Any = None) -> None:
        self.enter_result = enter_result

    def __enter__(self) -> Any:
        return self.enter_result

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        return None
