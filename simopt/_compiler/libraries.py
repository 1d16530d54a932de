"""What a library's function may do, and so whether a call can be dropped or run in advance."""

import enum
import inspect
import sys
import types
from typing import Any

from simopt._core.user_code import SHOWING_PACKAGES, module_of


class Role(enum.Enum):
    SHOWS = "It prints, draws or logs, and leaves its arguments as they are."
    VARIES = "Like the clock, it gives another value each time, and changes nothing."
    USES_FILES = "It reads or writes files or their names, and leaves its arguments as they are."
    COMPUTES = "Its value depends only on its arguments, which it leaves as they are."
    CHANGES = "It draws random numbers, or changes an argument."
    UNKNOWN = "It may do anything."


_MODULES = {
    Role.SHOWS: (
        *SHOWING_PACKAGES,
        *("logging", "pprint", "traceback", "warnings", "gc", "pandas._config"),
    ),
    Role.VARIES: ("time", "timeit", "uuid", "secrets", "tempfile", "tracemalloc", "resource"),
    Role.USES_FILES: (
        *("io", "os", "posix", "nt", "posixpath", "ntpath", "genericpath", "pathlib", "glob"),
        *("shutil", "csv", "json", "pickle", "tomllib", "yaml", "simopt._compiler.precomputing"),
    ),
    Role.COMPUTES: (
        *("builtins", "math", "cmath", "statistics", "decimal", "fractions", "collections"),
        *("itertools", "copy", "dataclasses", "inspect", "re", "string", "textwrap", "datetime"),
        *("calendar", "numpy", "scipy", "pandas"),
        *("simopt._compiler.runtime.tables", "simopt._compiler.runtime.containers"),
    ),
    Role.CHANGES: (
        "random",
        "numpy.random",
        "scipy.stats.qmc",
        "numpy.testing",
        "heapq",
        "simpy",
        "numba",
    ),
}
_ROLES = {module: role for role, modules in _MODULES.items() for module in modules}
VARYING = {
    "now",
    "today",
    "utcnow",
    "getpid",
    "urandom",
    "input",
    "locals",
    "getsize",
    "getmtime",
    "stat",
}
_SHOWING = {"redirect_stdout", "redirect_stderr", "setrecursionlimit"}
DRAWING = {
    *("rvs", "sample", "resample", "bootstrap", "permutation_test", "monte_carlo_test"),
    *("kmeans", "kmeans2", "basinhopping", "dual_annealing", "differential_evolution"),
}
CHANGING_METHODS = {
    *("append", "appendleft", "extend", "extendleft", "insert", "add", "update", "subtract"),
    *("pop", "popleft", "popitem", "remove", "discard", "clear", "setdefault", "move_to_end"),
    *("difference_update", "intersection_update", "symmetric_difference_update", "isetitem"),
    *("sort", "reverse", "rotate", "fill", "put", "resize", "setfield", "setflags", "byteswap"),
    *("__setitem__", "__delitem__", "__setattr__", "__delattr__", "__init__", "__next__"),
    *("send", "throw", "readline", "seek", "at", "partition"),
}
_CHANGING_FUNCTIONS = {
    *("setattr", "delattr", "exec", "eval", "next", "globals", "exit", "quit", "_exit"),
    *("put", "putmask", "put_along_axis", "place", "copyto", "fill_diagonal", "nditer"),
    *(
        "chdir",
        "system",
        "popen",
        "putenv",
        "nan_to_num",
        "getcontext",
        "setcontext",
        "localcontext",
    ),
}
CHANGING_KEYWORDS = {
    *("inplace", "out", "copy", "overwrite_input", "overwrite_a", "overwrite_b"),
    *("random_state", "rng"),
}
_WRITING = {"save", "savez", "savez_compressed", "savetxt", "savemat"}


def role_of(thing: Any, method: str = "") -> Role:
    """The role of a library's function or class, or of a method of one of its objects."""
    if method and isinstance(thing, types.ModuleType):
        thing, method = getattr(thing, method, None), ""
    if not method:
        thing, method = unbound(thing)
    if thing is sys.stdout or thing is sys.stderr:
        return Role.SHOWS
    role, name = role_of_module(home_of(thing)), method or name_of(thing)
    if role is Role.SHOWS or (name in _SHOWING and role is Role.UNKNOWN):
        return Role.SHOWS
    if name in DRAWING or name in (CHANGING_METHODS if method else _CHANGING_FUNCTIONS):
        return Role.CHANGES
    if name in _WRITING and role is Role.COMPUTES:
        return Role.USES_FILES
    is_varying = name in VARYING or thing is id or thing is hash
    return Role.VARIES if is_varying and role is not Role.CHANGES else role


def unbound(thing: Any) -> tuple[Any, str]:
    """A bound method's owner and name. Anything else comes back with no name."""
    owner = getattr(thing, "__self__", None) if inspect.isroutine(thing) else None
    return (thing, "") if isinstance(owner, types.ModuleType | None) else (owner, name_of(thing))


def name_of(thing: Any) -> str:
    try:
        return str(thing.__name__)
    except Exception:  # an object's own `__getattr__` may raise anything
        return ""


def home_of(thing: Any) -> str:
    """The module that a function or a class belongs to, or else that of an object's class."""
    own = getattr(thing, "__module__", None) if callable(thing) else None
    return own if isinstance(own, str) else module_of(thing)


def role_of_module(module: str) -> Role:
    module = module.lstrip("_")
    while module and module not in _ROLES:
        module = module.rpartition(".")[0]
    return _ROLES.get(module, Role.UNKNOWN)
