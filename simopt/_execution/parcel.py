"""Sending things to other processes and machines, and errors back."""

import io
import marshal
import pickle
import sys
import traceback
import types
from pathlib import Path
from typing import Any, NamedTuple

from simopt._core.errors import Outcome, SimulatorError, cause_of
from simopt._core.user_code import is_user_module
from simopt._execution.module_state import Patch, patches_for, sendable, this_process
from simopt._execution.patching import apply
from simopt._execution.unpickling import loads_at_home


class Unsendable(SimulatorError):
    """Something in the simulator can't be pickled."""


class Parcel:
    """A value, with the state of its `models`' modules, and the folders to look in for imports.

    With `travel`, the modules that define the models go along whole if they can: another machine
    may lack them.
    """

    def __init__(self, value: Any, *models: Any, travel: bool = False) -> None:
        import cloudpickle

        self._folders = [str(Path(folder).resolve()) for folder in sys.path]
        self._sender = this_process()
        self._sent_whole = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
        patches = sendable([p for model in models for p in patches_for(model, self._sent_whole)])
        loose = {module for module in map(_loose_module, models if travel else ()) if module}
        for modules in ([m for m in loose if m.__name__ not in self._sent_whole], []):
            try:
                self._data = _dumped(value, patches, modules)
                return
            except (TypeError, RuntimeError, pickle.PicklingError) as error:
                cause = error
        raise Unsendable(
            f"the simulator can't be sent to workers ({cause}); open files, locks and "
            "connections inside it, or leave out workers and timeout"
        ) from cause

    def open(self) -> Any:
        sys.path += [f for f in self._folders if f not in sys.path and Path(f).is_dir()]
        try:
            if self._sender == this_process():
                return loads_at_home(self._data)[0]
            value, patches = pickle.loads(self._data)
            apply(patches, self._sent_whole, value)
        except Exception as error:
            raise SimulatorError(
                f"a worker can't load the simulator: it {cause_of(error)}"
            ) from None
        return value


def _dumped(value: Any, patches: list[Patch], modules: list[Any]) -> bytes:
    """In one piece, so that what was one object stays one."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            # cloudpickle drops the name of the code's file, which tracebacks and kernels need.
            if isinstance(thing, types.CodeType):
                return marshal.loads, (marshal.dumps(thing),)
            return super().reducer_override(thing)

    patches = [patch for patch in patches if sys.modules[patch.module] not in modules]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        Pickler(data := io.BytesIO()).dump((value, patches))
        return data.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _loose_module(thing: Any) -> Any:
    """The module that defines a thing, if it is the user's own and not an installed one."""
    name = getattr(getattr(thing, "func", thing), "__module__", None) or ""
    module = sys.modules.get(name)
    is_loose = hasattr(module, "__file__") and "." not in name and is_user_module(name)
    return module if is_loose else None


class WorkerTraceback(Exception):
    """The text of a traceback, which can't itself leave its process."""


class _PackedError(NamedTuple):
    data: bytes
    text: str


def packed(outcome: Outcome) -> Any:
    if isinstance(outcome, dict):
        return outcome
    import cloudpickle

    try:
        data = cloudpickle.dumps(outcome)
        loads_at_home(data)
    except Exception:  # many exception classes don't survive pickling
        stand_in = type(type(outcome).__name__, (Exception,), {})
        data = cloudpickle.dumps(stand_in(str(outcome)))
    return _PackedError(data, "".join(traceback.format_exception(outcome)))


def unpacked(outcome: Any) -> Outcome:
    if not isinstance(outcome, _PackedError):
        received: Outcome = outcome
        return received
    error: BaseException = loads_at_home(outcome.data)
    error.__cause__ = WorkerTraceback(f"\n{outcome.text}")
    return error
