"""Solvers and scenarios by name."""

import difflib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simopt._problem import Solver
from simopt.solvers import SPSA, Auto, RandomSearch

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

    from simopt._scenario import Scenario

SOLVERS: dict[str, Callable[[], Solver]] = {
    "auto": Auto,
    "spsa": SPSA,
    "random-search": RandomSearch,
}


def find_solver(solver: Any) -> Solver:
    if isinstance(solver, str):
        if solver not in SOLVERS:
            raise unknown("solver", solver, SOLVERS)
        return SOLVERS[solver]()
    if not (hasattr(solver, "init") and hasattr(solver, "step")):
        raise TypeError(f"solver must be a name, or an object with init and step, not {solver!r}")
    configured: Solver = solver() if isinstance(solver, type) else solver
    return configured


def scenario_entries() -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group="simopt.scenarios")}


def scenario(name: str, **options: Any) -> "Scenario":
    """An installed scenario, by its name in ``simopt list``.

    >>> import simopt
    >>> simopt.scenario("newsvendor").bounds
    {'order': (0.0, 500.0)}
    """
    entries = scenario_entries()
    if name not in entries:
        raise unknown("scenario", name, entries)
    with _own_packages_first():
        factory = entries[name].load()
    try:
        inspect.signature(factory).bind(**options)
    except TypeError as error:
        offered = ", ".join(inspect.signature(factory).parameters) or "none"
        raise ValueError(f"scenario {name!r} {error}; its options are: {offered}") from None
    found: Scenario = factory(**options)
    return found


@contextmanager
def _own_packages_first() -> Iterator[None]:
    """Step around a user's own scenarios.py or oracles.py, and leave it in place afterwards."""
    root = Path(__file__).parent.parent

    def is_hidden(package: str) -> bool:
        origin = getattr(importlib.util.find_spec(package), "origin", None)
        return origin is None or Path(origin).parent.resolve() != (root / package).resolve()

    def take_modules() -> dict[str, Any]:
        names = [name for name in sys.modules if name.partition(".")[0] in hidden]
        return {name: sys.modules.pop(name) for name in names}

    hidden = list(filter(is_hidden, ("oracles", "scenarios")))
    theirs, path = take_modules(), sys.path
    sys.path = [str(root), *path] if hidden else path
    try:
        yield
    finally:
        sys.path = path
        take_modules()
        sys.modules.update(theirs)


def unknown(kind: str, name: str, known: Iterable[str]) -> ValueError:
    close = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    return ValueError(f"there is no {kind} {name!r}; {hint}")
