"""The public surface, as one fact a line. Run this file to print it when a release is pinned."""

import dataclasses
import inspect
import re
from importlib.metadata import entry_points

import click

import oracles
import simopt
from simopt._cli import commands
from simopt.solvers._catalogue import SOLVERS

# What a solver gets has more members, for the built-in solvers alone.
DOCUMENTED = {*dir(simopt.Problem), *re.findall(r"\w+(?=[,:])", simopt.Problem.__doc__)}


def arguments(owner, function):
    """A new argument adds facts and changes none, unless it displaces one or must be given."""
    parameters = inspect.signature(function).parameters.values()
    required = [p.name for p in parameters if p.default is p.empty and "VAR" not in p.kind.name]
    yield f"{owner} requires ({', '.join(required)})"
    for place, p in enumerate(parameters):
        where = f"at {place}" if p.kind.name.startswith("POSITIONAL") else p.kind.name.lower()
        default = "" if p.default is p.empty else f"={p.default!r}"
        yield f"{owner} takes {p.name}{default} {where}"


def members(owner, thing, among=None):
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    for name in sorted({*dir(thing), *(field.name for field in fields)}):
        if not name.startswith("_") and (among is None or name in among):
            yield f"{owner}.{name}"
            method = inspect.getattr_static(thing, name, None)
            if inspect.isfunction(method := getattr(method, "__func__", method)):
                yield from arguments(f"{owner}.{name}", method)


def handed_out():
    """Objects that users get without importing their classes."""
    seen = {}

    @simopt.batched
    def model(rate, rng):
        seen["rng"] = rng
        return {"cost": rate + rng.normal()}

    class Spy:
        def init(self, problem):
            seen["problem"] = problem
            return simopt.solvers.SPSA().init(problem)

        def step(self, problem, state):
            return simopt.solvers.SPSA().step(problem, state)

    options = {"bounds": {"rate": (0, 1)}, "budget": 20, "seed": 0, "objective": "cost"}
    simopt.minimize(model, solver=Spy(), callback=lambda step: seen.update(step=step), **options)
    result = simopt.minimize(model, constraints=simopt.Constraint("cost", upper=9), **options)
    with simopt.AskTell(**options) as search:
        trial = search.ask()[0]
    comparison = simopt.compare("newsvendor", runs=2, budget=100)
    return seen | {
        "history": result.history,
        "constraint": result.constraints[0],
        "trial": trial,
        "comparison": comparison,
        "standing": comparison.ranking()[0],
        "difference": comparison.differences()[0],
        "error": simopt.SimulationError("failed", [0], 0),
    }, (type(result.reason), comparison.results[0])


def facts():
    for module in (simopt, simopt.solvers, oracles):
        for name in module.__all__:
            owner, thing = f"{module.__name__}.{name}", getattr(module, name)
            yield owner
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            if inspect.isclass(thing) and not is_error:
                yield from members(owner, thing)
            if callable(thing) and not is_error and thing is not simopt.Solver:
                yield from arguments(owner, thing)
    objects, (reasons, row) = handed_out()
    for name, thing in objects.items():
        yield from members(f"a {name}", thing, DOCUMENTED if name == "problem" else None)
    yield from (f"reason {reason}" for reason in reasons)
    yield from (f"results column {column}" for column in row)
    for name, entry in SOLVERS.items():
        yield from arguments(f"solver {name}", entry.make)
    for entry in entry_points(group="simopt.scenarios"):
        yield from arguments(f"scenario {entry.name}", entry.load())
    for name, command in {"": commands, **commands.commands}.items():
        for parameter in command.params:
            is_switch = isinstance(parameter, click.Option) and parameter.is_flag
            kind = "switch" if is_switch else "repeatable" if parameter.multiple else "value"
            yield from (f"command {name} {flag}: {kind}" for flag in parameter.opts)
            choices = getattr(parameter.type, "choices", ())
            yield from (f"command {name} {parameter.opts[0]} {choice}" for choice in choices)


if __name__ == "__main__":
    print("\n".join(facts()))
