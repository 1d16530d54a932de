"""What stands in for each real function, class or object."""

import functools
import importlib
import inspect
import itertools
import random
import sys
import types
from typing import Any

import numpy as np
import simpy

from simopt._compiler.runtime import (  # noqa: F401
    contexts,
    counting,
    identifiers,
    instances,
    iteration,
    iterator_tools,
    ordered_by,
    special,
    standard,
    threads,
)
from simopt._compiler.runtime.arrays import (  # noqa: F401
    comparing,
    indexing,
    ordering,
    products,
    running,
    summaries,
)
from simopt._compiler.runtime.constants import as_runtime_array
from simopt._compiler.runtime.containers import mappings, sequences, text  # noqa: F401
from simopt._compiler.runtime.draws import numpy_random, python_random, stream  # noqa: F401
from simopt._compiler.runtime.simulation import (  # noqa: F401
    conditions,
    environment,
    facilities,
    processes,
    resources,
    stores,
)
from simopt._compiler.runtime.stand_ins import CONSTANTS, STAND_INS
from simopt._compiler.runtime.stand_ins import ORIGINALS as ORIGINALS
from simopt._compiler.territory import MISSING
from simopt._core.dependencies import is_table
from simopt._core.user_code import is_compilable

# The runtime's module for each library that may be missing, or is slow to import.
_IF_IMPORTED = {
    "pandas": "tables.constants",
    "scipy.special": "scipy_special",
    "scipy.stats": "draws.scipy_stats",
}
GLOBAL_GENERATORS = (
    (vars(random)["_inst"], python_random.GLOBAL),
    (vars(np.random.mtrand)["_rand"], numpy_random.GLOBAL),
)
_SIMPYS_OWN = {
    *("step", "schedule", "callbacks", "put_queue", "get_queue", "_now", "_queue"),
    *("_eid", "_active_proc", "_value", "_ok", "_defused", "_target", "_generator", "_delay"),
    *facilities.HOOKS,
}
_BARS = {("tqdm", name) for name in ("tqdm", "tqdm_asyncio", "tqdm_notebook")}


def load_stand_ins() -> None:
    """Register the stand-ins of the optional libraries that a model may have imported."""
    for library, module in _IF_IMPORTED.items():
        if library in sys.modules:
            importlib.import_module(f"{__package__}.{module}")


def stand_in(thing: Any) -> Any:
    if isinstance(thing, type) and (thing.__module__.partition(".")[0], thing.__name__) in _BARS:
        return standard.without_bar
    if contexts.is_made_by_contextmanager(thing):
        return contexts.in_place_of(thing)
    return STAND_INS.get(id(thing), (thing,))[0]


def takes_arrays(part: Any) -> bool:
    """Whether it stands in for a part of NumPy, which takes one of pandas's tables as an array."""
    is_function = isinstance(part, types.FunctionType)
    module = str(part.__module__).removeprefix(f"{__package__}.") if is_function else ""
    return module.startswith(("arrays.", "draws.")) and module != "draws.python_random"


def stand_in_class(python: type) -> type:
    part = stand_in(python)
    return part if isinstance(part, type) else python


def as_constant(value: Any) -> Any:
    """`random.random` and its like are methods of a hidden generator."""
    if type(value) is np.ndarray:
        return as_runtime_array(value)
    if isinstance(value, functools._lru_cache_wrapper) and is_compilable(value.__wrapped__):
        return standard.cached(value.__wrapped__, **value.cache_parameters())
    if isinstance(value, types.WrapperDescriptorType | types.MethodDescriptorType):  # dict.get
        return getattr(stand_in_class(value.__objclass__), value.__name__, value)
    if isinstance(value, types.ModuleType):  # a library may import its parts only on first use
        load_stand_ins()
    if type(value) in CONSTANTS:
        return CONSTANTS[type(value)](value)
    if isinstance(value, types.MethodType) and type(value.__self__) in CONSTANTS:
        if is_table(type(value.__self__)):  # a second constant of it wouldn't see its changes
            return value
        return getattr(as_constant(value.__self__), value.__name__, value)
    if inspect.isroutine(value):
        owner, name = getattr(value, "__self__", None), getattr(value, "__name__", "")
        for theirs, ours in GLOBAL_GENERATORS:
            is_function_of_it = ours is numpy_random.GLOBAL and getattr(np.random, name, 0) is value
            if (owner is theirs or is_function_of_it) and hasattr(ours, name):
                return getattr(ours, name)
    return value


def member(thing: Any, name: str) -> Any:
    """An attribute of a library's class or function."""
    if thing is object:
        return vars(object).get(name, MISSING)
    if isinstance(thing, np.ufunc):
        return running.UFUNC_METHODS.get(thing, {}).get(name, MISSING)
    is_chaining = thing is itertools.chain and name == "from_iterable"
    return iterator_tools.from_iterable if is_chaining else MISSING


def is_inner_name(python: type, name: str) -> bool:
    """Whether setting it would reach into workings that the runtime doesn't share with SimPy."""
    if name == "users":
        return issubclass(python, simpy.Resource)
    return name in _SIMPYS_OWN and any(b.__module__.startswith("simpy") for b in python.__mro__)
