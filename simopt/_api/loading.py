"""Objects named as `file.py:name` or `package.module:name`."""

import functools
import importlib
import importlib.util
import inspect
import sys
import traceback
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any


def is_reference(text: str) -> bool:
    return ":" in text or text.endswith(".py")


def load_object(reference: str) -> Any:
    place, _, name = reference.rpartition(":")
    if not place or name.endswith(".py"):
        raise ValueError(f"name the function too, as in {reference}:simulate")
    is_file = place.endswith(".py") or Path(place).is_file() or Path(place).name != place
    if is_file and not Path(place).is_file():
        raise ValueError(f"there is no file {place}")
    try:
        module = _import_file(Path(place).resolve()) if is_file else _import_module(place)
    except (Exception, SystemExit) as error:
        raise ValueError(f"can't load {place}: {_cause(error)}") from error
    try:
        return functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        own = [
            key
            for key, value in vars(module).items()
            if getattr(value, "__module__", None) == module.__name__ and not key.startswith("_")
        ]
        raise ValueError(f"{place} has no {name!r}; it has {', '.join(own) or 'nothing'}") from None


def _import_module(name: str) -> ModuleType:
    sys.path.insert(0, str(Path.cwd()))
    return importlib.import_module(name)


def _import_file(path: Path) -> ModuleType:
    """Import as Python would run it, with its neighbours in reach, but not as `__main__`."""
    if str(path.parent) not in sys.path[:1]:
        sys.path.insert(0, str(path.parent))
    importlib.invalidate_caches()
    spec = importlib.util.find_spec(path.stem) if "." not in path.stem else None
    if spec is not None and spec.origin == str(path):
        return importlib.import_module(path.stem)

    # Its name is taken, as with queue.py, or is no module's: workers must get it by value.
    import cloudpickle

    loader = SourceFileLoader(f"_simopt_file_{abs(hash(path))}", str(path))
    module = ModuleType(loader.name)
    module.__file__ = str(path)
    sys.modules[loader.name] = module
    cloudpickle.register_pickle_by_value(module)
    loader.exec_module(module)
    return module


def _cause(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return "it exits on import; put its script part under if __name__ == '__main__'"
    text = f"{type(error).__name__}: {error}"
    frames = traceback.extract_tb(error.__traceback__)
    loaders = (__file__, inspect.getfile(importlib))
    theirs = [f for f in frames if f.filename not in loaders and not f.filename.startswith("<")]
    if theirs and not isinstance(error, SyntaxError):
        text += f" ({Path(theirs[0].filename).name}, line {theirs[0].lineno})"
    return text
