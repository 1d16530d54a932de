"""From the scenarios and solvers as a user gives them, to the pairs that are to be run."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from simopt._api.names import find_solver, is_users, split_options
from simopt._api.scenario import find_scenario, is_group, members
from simopt._compare.pair import Key, Settings, Task
from simopt._journal.fingerprints import fingerprint
from simopt._streams.address import Streams
from simopt.solvers import Adapter


def labelled(given: Any, kind: str) -> dict[str, Any]:
    """Each item under its label. A group of scenarios gives way to its members."""

    def expanded(item: Any) -> list[Any]:
        is_many = kind == "scenario" and isinstance(item, str) and is_group(item)
        return members(item) if is_many else [item]

    if isinstance(given, Mapping):
        found = {
            str(label) if each is item else f"{label}: {each}": each
            for label, item in given.items()
            for each in expanded(item)
        }
    else:
        found = {}
        items = given if isinstance(given, list | tuple) else [given]
        for item in chain.from_iterable(map(expanded, items)):
            label = _label(item)
            while not isinstance(item, str) and label in found:
                label = f"{label} ({len(found) + 1})"
            found[label] = item
    if not found:
        raise ValueError(f"give at least one {kind}")
    return found


def _label(item: Any) -> str:
    if isinstance(item, str):
        return item.strip()
    named = item.optimize if isinstance(item, Adapter) else getattr(item, "simulator", item)
    return str(getattr(named, "__name__", type(named).__name__))


def tasks_for(problems: dict[str, Any], methods: dict[str, Any], settings: Settings) -> list[Task]:
    """Everything is looked up now, so that a misspelt name costs no waiting."""
    solvers = {}
    for label, given in methods.items():
        name, options = split_options(given) if isinstance(given, str) else (given, {})
        seed = Streams.from_seed(options.pop("seed")).seed if "seed" in options else None
        solver = find_solver(name, **options)
        solvers[label] = (solver, seed, fingerprint(solver) if is_users(given) else str(given))
    scenarios = {}
    for label, given in problems.items():
        scenario = find_scenario(given)
        scenarios[label] = (scenario, fingerprint(scenario) if is_users(given) else str(given))
    return [
        Task(Key(problem, label, rung), f"{mark} / {own}", scenario, solver, seed, settings)
        for rung in settings.rungs
        for problem, (scenario, mark) in scenarios.items()
        for label, (solver, seed, own) in solvers.items()
    ]
