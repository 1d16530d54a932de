"""What to say of a library's function, class or object that compiled code doesn't have."""

import os
import random
import sys
import types
from typing import Any

import numpy as np

from simopt._compiler import libraries
from simopt._compiler.libraries import Role
from simopt._compiler.precomputing import FileContents
from simopt._compiler.runtime.catalogue import GLOBAL_GENERATORS
from simopt._core.dependencies import is_table

REAL_TIME = "a compiled model can print the real time, but not depend on it; use env.now"
_CLOCKS = {
    *("time", "perf_counter", "monotonic", "process_time", "now", "today", "utcnow"),
    *("time_ns", "perf_counter_ns", "monotonic_ns"),
}
_LISTED = "write it with what docs/compiling.md lists"
_BY_ROLE = {
    Role.SHOWS: "a kernel leaves out {}, so nothing in the model may depend on it",
    Role.VARIES: "{} gives another value each time, so a kernel can only print it",
    Role.USES_FILES: "a kernel can use the value of {} only if its arguments are constants; read "
    "the data before the model changes them, or outside it",
    Role.COMPUTES: "a kernel can use {} only on constants that it leaves as they are, or for a "
    "value that is just shown; " + _LISTED,
    Role.CHANGES: "a kernel doesn't have {}; " + _LISTED,
    Role.UNKNOWN: "a kernel can use {} only on constants, and for its value; work that out outside "
    "the model, or " + _LISTED,
}
_PUBLIC_MODULES = {
    os.path.__name__: "os.path",
    "genericpath": "os.path",
    os.name: "os",
    "builtins": "",
    "_thread": "threading",
}


def complaint(thing: Any, attribute: str = "") -> str:
    """Why a model can't use this, or this attribute of it, and what to write instead."""
    if not attribute:
        thing, attribute = libraries.unbound(thing)
    if not _is_definition(thing) and (reason := _about_object(thing)):
        return reason
    home, name = libraries.home_of(thing), _public_name(thing) + f".{attribute}" * bool(attribute)
    if home in ("time", "datetime") and name.rpartition(".")[2] in _CLOCKS:
        return REAL_TIME
    if attribute in libraries.DRAWING or home.startswith(("random", "numpy.random")):
        return f"a kernel can't draw by {name}; docs/compiling.md lists the draws that it has"
    return _BY_ROLE[libraries.role_of(thing, attribute)].format(name)


def _about_object(thing: Any) -> str:
    if isinstance(thing, FileContents):
        return "a kernel can read an open file only whole and once, as by read() or json.load"
    source = getattr(thing, "random_state", thing)  # one of SciPy's distributions may have its own
    is_generator = isinstance(source, random.Random | np.random.RandomState | np.random.Generator)
    if is_generator and not _is_global_generator(source):
        return (
            "a generator that is made outside the model would carry its state from one replication "
            "to the next; make it inside from a parameter `seed`, or draw from `rng`"
        )
    if libraries.home_of(thing).startswith("simpy"):
        name = type(thing).__name__
        return f"this {name} is made outside the model; make it inside, anew for each replication"
    if isinstance(thing, np.ndarray):
        return "a kernel's arrays have one or two dimensions, and hold float64, ints or bools"
    if is_table(type(thing)) or libraries.home_of(thing) == "pandas.core.indexing":
        return (
            "a kernel's tables have one level of labels, and columns of float64, int64, bools or "
            "texts; convert or drop the others"
        )
    return ""


def _is_definition(thing: Any) -> bool:
    return isinstance(thing, types.ModuleType | np.ufunc) or hasattr(thing, "__qualname__")


def _is_global_generator(thing: Any) -> bool:
    return any(thing is real for real, _ in GLOBAL_GENERATORS)


def _public_name(thing: Any) -> str:
    """As its library's manual has it, such as `scipy.stats.skew`."""
    if isinstance(thing, types.ModuleType):
        return _PUBLIC_MODULES.get(thing.__name__, thing.__name__)
    if _is_global_generator(thing):
        return "random" if isinstance(thing, random.Random) else "numpy.random"
    home = libraries.home_of(thing)
    name = getattr(thing if _is_definition(thing) else type(thing), "__name__", "this")
    if home.startswith("simopt"):  # a stand-in, such as that of a cached function
        return "this function"
    if home.startswith("scipy.stats"):
        name = getattr(getattr(thing, "dist", thing), "name", name)
    parts = home.lstrip("_").split(".")
    packages = (".".join(parts[:count]) for count in range(1, len(parts)))
    module = next((each for each in packages if name in vars(sys.modules[each])), ".".join(parts))
    module = "" if thing is open else _PUBLIC_MODULES.get(home, module)
    return f"{module}.{name}".lstrip(".")
