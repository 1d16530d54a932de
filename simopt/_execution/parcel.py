"""Sending things to other processes and machines, and errors back."""

import pickle
import sys
import sysconfig
import traceback
from pathlib import Path
from typing import Any, NamedTuple

from simopt._core.errors import Outcome, SimulatorError, cause_of


class Parcel:
    """A value, pickled with lambdas and closures, and the folders to look in for its imports.

    The modules that define `travelling` go along whole if they can: another machine may lack them.
    """

    def __init__(self, value: Any, *travelling: Any) -> None:
        import cloudpickle

        self._folders = [str(Path(folder).resolve()) for folder in sys.path]
        modules = {m for m in map(_loose_module, travelling) if m is not None}
        modules = {
            m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()
        }
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            self._data = cloudpickle.dumps(value)
        except (TypeError, RuntimeError, pickle.PicklingError) as error:
            if not modules:
                raise SimulatorError(
                    f"the simulator can't be sent to workers ({error}); open files, locks and "
                    "connections inside it, or leave out workers and timeout"
                ) from error
            self._data = b""
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        self._data = self._data or Parcel(value)._data

    def open(self) -> Any:
        sys.path += [f for f in self._folders if f not in sys.path and Path(f).is_dir()]
        try:
            return pickle.loads(self._data)
        except Exception as error:
            raise SimulatorError(
                f"a worker can't load the simulator: it {cause_of(error)}"
            ) from None


def _loose_module(thing: Any) -> Any:
    """The module that defines a thing, if it is the user's own and not an installed one."""
    name = getattr(getattr(thing, "func", thing), "__module__", None) or ""
    module = sys.modules.get(name)
    file = getattr(module, "__file__", None)
    installed = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    if not file or "." in name or name == "__main__" or file.startswith(tuple(installed)):
        return None
    return module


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
        pickle.loads(data)
    except Exception:  # many exception classes don't survive pickling
        stand_in = type(type(outcome).__name__, (Exception,), {})
        data = cloudpickle.dumps(stand_in(str(outcome)))
    return _PackedError(data, "".join(traceback.format_exception(outcome)))


def unpacked(outcome: Any) -> Outcome:
    if not isinstance(outcome, _PackedError):
        received: Outcome = outcome
        return received
    error: BaseException = pickle.loads(outcome.data)
    error.__cause__ = WorkerTraceback(f"\n{outcome.text}")
    return error
