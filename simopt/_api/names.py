"""Finding a solver or a scenario by its name, and giving it its options."""

import importlib.util
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simopt._api.loading import is_reference, load_object
from simopt._core.checks import unknown, warn_if_thousands
from simopt._core.errors import SimulatorError
from simopt._problem.interface import Solver
from simopt.solvers._catalogue import PEERS, SOLVERS

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint


def find_solver(solver: Any, **options: Any) -> Solver:
    """A solver, from itself, its class, or text: ``"zo-prox:step=1e-3"`` or ``"file.py:Mine"``."""
    label = getattr(solver, "__name__", "")
    if isinstance(solver, str):
        label, written = split_options(solver)
        options = written | options
        if label in SOLVERS:
            solver = SOLVERS[label].make
            if "step" in options:  # in Python that name is the method's
                options["step_size"] = options.pop("step")
        elif label in PEERS and label not in entries("solver"):
            solver = PEERS[label].make
        else:
            solver = load_named("solver", label, [*SOLVERS, *PEERS])
    if isinstance(solver, type) or (label and callable(solver) and not hasattr(solver, "step")):
        solver = configure("solver", label, solver, options)
    elif options:
        raise ValueError(f"solver {label!r} is already configured, so it takes no options")
    if not (hasattr(solver, "init") and hasattr(solver, "step")):
        raise SimulatorError(
            f"solver must be a name, or an object with init and step, not {solver!r}"
        )
    configured: Solver = solver
    return configured


def is_users(given: Any) -> bool:
    """Whether it may change from one day to the next, unlike what an installed package names."""
    return not isinstance(given, str) or is_reference(split_options(given)[0])


def entries(kind: str) -> dict[str, "EntryPoint"]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=f"simopt.{kind}s")}


def load_named(kind: str, name: str, built_in: Iterable[str] = ()) -> Any:
    if is_reference(name):
        return load_object(name)
    installed = entries(kind)
    if name not in installed:
        raise unknown(kind, name, [*built_in, *installed])
    with _own_packages_first():
        return installed[name].load()


def split_options(text: str) -> tuple[str, dict[str, Any]]:
    """A name and its options, from ``name:key=value:key=value``."""
    name, *parts = re.split(r":(?=[A-Za-z_][\w-]*=)", text.strip())
    pairs = (part.split("=", 1) for part in parts)
    return name, {key.replace("-", "_"): _option_value(key, value) for key, value in pairs}


def _option_value(key: str, text: str) -> Any:
    warn_if_thousands(key, text)
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.lower(), text)


def configure(kind: str, name: str, make: Callable[..., Any], options: dict[str, Any]) -> Any:
    signature = inspect.signature(make)
    try:
        signature.bind(**options)
    except TypeError as error:
        offered = ", ".join(signature.parameters) or "none"
        if kind == "scenario" and is_reference(name) and not options:
            raise ValueError(f"{name} is no scenario: wrap it in simopt.Scenario(...)") from None
        if kind == "solver" and inspect.isfunction(make) and not options:
            raise ValueError(
                f"{name} is no solver: if it searches by a loop of its own, put "
                "@simopt.solvers.Adapter above it"
            ) from None
        raise ValueError(f"{kind} {name!r} {error}; its options are: {offered}") from None
    return make(**options)


@contextmanager
def _own_packages_first() -> Iterator[None]:
    """Step around a user's own scenarios.py or oracles.py, and leave it in place afterwards."""
    root = Path(__file__).parents[2]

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
