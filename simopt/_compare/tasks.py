"""From the scenarios and solvers as a user gives them, to the pairs that are to be run."""

from collections.abc import Mapping
from itertools import chain, product
from typing import Any

from simopt._api.names import find_solver, is_users, split_options
from simopt._api.scenario import find_scenario, is_group, members
from simopt._compare.pair import Key, Settings, Task
from simopt._journal.fingerprints import fingerprint
from simopt._journal.identity import parts_of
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
    named = getattr(item, "simulator", code_of(item))
    return str(getattr(named, "__name__", type(named).__name__))


def tasks_for(
    problems: dict[str, Any], methods: dict[str, Any], settings: Settings, are_saved: bool
) -> list[Task]:
    """Everything is looked up now, so that a misspelt name costs no waiting."""

    def identity(given: Any, found: Any, *code: Any) -> tuple[str, dict[str, str]]:
        """A fingerprint, and the digests of what the user's code reads."""
        if not is_users(given):
            return str(given), {}
        groups = parts_of(*filter(None, code)).values() if are_saved else []
        return fingerprint(found), {name: digest for own in groups for name, digest in own.items()}

    solvers, tasks = {}, []
    for label, given in methods.items():
        name, options = split_options(given) if isinstance(given, str) else (given, {})
        seed = Streams.from_seed(options.pop("seed")).seed if "seed" in options else None
        solver = find_solver(name, **options)
        solvers[label] = (solver, seed, *identity(given, solver, code_of(solver)))
    for problem, given in problems.items():
        scenario = find_scenario(given)
        mark, reads = identity(given, scenario, scenario.simulator, scenario.mean)
        for rung, label in product(settings.rungs, solvers):
            solver, seed, own_mark, own_reads = solvers[label]
            own_reads = reads | {f"{name} in the solver": v for name, v in own_reads.items()}
            key, marks = Key(problem, label, rung), f"{mark} / {own_mark}"
            tasks.append(Task(key, marks, scenario, solver, seed, settings, own_reads))
    return sorted(tasks, key=lambda task: task.key.rung or 0)


def code_of(solver: Any) -> Any:
    return solver.optimize if isinstance(solver, Adapter) else solver
