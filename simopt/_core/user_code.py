"""Which code is the user's own, and which code a compiler may read."""

import functools
import os
import site
import sys
import sysconfig
import types
from pathlib import Path
from typing import Any

OUR_PACKAGES = ("simopt", "oracles", "scenarios")
SHOWING_PACKAGES = (
    *("matplotlib", "mpl_toolkits", "seaborn", "plotly", "streamlit", "IPython", "tqdm", "rich"),
    *("tabulate", "prettytable", "termcolor", "colorama", "loguru"),
)
# Their source is never compiled. Numba and our runtime stand in for the parts that models use.
_NEVER_COMPILED = {
    *("numpy", "scipy", "pandas", "polars", "simpy", "numba", "yaml", *SHOWING_PACKAGES),
    *("torch", "jax", "cupy", "sklearn", "networkx", "pytest", "_pytest"),
}
_IS_HEAP_TYPE = 1 << 9
_IS_MADE_IN_C = _IS_HEAP_TYPE | 1 << 8  # a class statement makes one on the heap that can change


def is_user_module(name: str) -> bool:
    """Whether a module is the user's: any that is not Python's, ours or an installed package's."""
    package = name.partition(".")[0]
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    if name == "__main__":
        return True
    if not file:
        return package not in sys.stdlib_module_names
    is_ours = package in OUR_PACKAGES and file.startswith(_our_folders())
    return not is_ours and not file.startswith(_library_folders())


def is_compilable(thing: Any) -> bool:
    """Whether a module, class or function is compiled from its source when a kernel uses it.

    Besides the user's code, that is our runtime, and any installed package that has no stand-in.
    """
    if isinstance(thing, type) and thing.__flags__ & _IS_MADE_IN_C != _IS_HEAP_TYPE:
        return False
    is_function = isinstance(thing, types.FunctionType)  # whose `__module__` a decorator may set
    name = str(thing.__globals__.get("__name__")) if is_function else module_of(thing)
    package = name.partition(".")[0]
    if package in sys.stdlib_module_names:  # the user's own file may have taken such a name
        return is_user_module(package)
    return package not in _NEVER_COMPILED and (package != "simopt" or is_runtime(name))


def is_runtime(module: str) -> bool:
    """Whether a module is part of the compiler's runtime, or has samplers that it borrows."""
    return module == "random" or module.startswith(("simopt._compiler.runtime", "simopt._streams"))


def module_of(thing: Any) -> str:
    """The name of a module, or of the one that defines a function, a class or an object's class."""
    if isinstance(thing, types.ModuleType):
        return thing.__name__
    is_definition = isinstance(thing, types.FunctionType | type)
    return str(getattr(thing if is_definition else type(thing), "__module__", None) or "builtins")


def package_of(thing: Any) -> str:
    return module_of(thing).partition(".")[0]


@functools.cache
def _library_folders() -> tuple[str, ...]:
    kinds = ("stdlib", "purelib", "platlib")
    return (*map(sysconfig.get_path, kinds), *site.getsitepackages(), site.getusersitepackages())


@functools.cache
def _our_folders() -> tuple[str, ...]:
    return tuple(f"{Path(__file__).parents[2] / package}{os.sep}" for package in OUR_PACKAGES)
