"""`simopt tune`."""

import dataclasses
import inspect
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import simopt
from simopt._api.loading import is_reference, load_object
from simopt._cli.options import Count, Duration, connected, execution_options
from simopt._cli.output import print_json, reserve_stdout
from simopt._cli.params import (
    parse_bounds,
    parse_constraint,
    parse_fixed,
    parse_objective,
    parse_start,
)
from simopt._core.arrays import to_host
from simopt._core.checks import as_list
from simopt._simulators.forms import Kernel
from simopt._space.declaration import InOrder
from simopt._space.params import records_of

_STARTED = time.monotonic()
_EXIT, _DRAWING = 0.4, 1.2  # seconds, about


@click.command()
@click.argument("target", required=False)
@click.option("--command", metavar="TEXT", help="A program to run, with {NAME} and {seed}.")
@click.option(
    "--param",
    "params",
    multiple=True,
    metavar="NAME=LOW:HIGH",
    help="A parameter to tune; repeat for each. An empty end is open. Also int:1:10, log:1e-6:1, "
    "int:0:2000:25 with a step, choice:A,B, ordered:10,20,50, and NAME[24] for an array.",
)
@click.option("--rule", "rules", multiple=True, metavar="'s < S'", help="What no call may break.")
@click.option("--set", "fixed", multiple=True, metavar="NAME=VALUE", help="An untuned argument.")
@click.option("--start", multiple=True, metavar="NAME=VALUE", help="Start here, not mid-range.")
@click.option("--budget", type=Count(), help="Replications in all.  [default: 1000]")
@click.option("--time-limit", type=Duration(), help="For the whole run, as in 90s or 2h.")
@click.option("--seed", type=int, help="Repeat a run. By default one is drawn and reported.")
@click.option("--maximize", is_flag=True, help="Seek the largest mean, not the smallest.")
@click.option("--objective", metavar="NAME", help="The output, or the parameter, to optimize.")
@click.option("--risk", metavar="KIND:NUMBER", help="variance:WEIGHT, std:WEIGHT or cvar:LEVEL.")
@click.option(
    "--constraint",
    "constraints",
    multiple=True,
    metavar="'NAME<=LIMIT'",
    help="A limit on an output's mean, with <= or >=; repeat for each.",
)
@click.option(
    "--solver",
    default="auto",
    show_default=True,
    help="NAME[:OPTION=VALUE...], from `simopt list`.",
)
@click.option(
    "--compile", "compiles", is_flag=True, help="Compile the model, as simopt.kernel does."
)
@execution_options
@click.option("--batch-size", type=Count(), help="Replications a step, to keep many workers busy.")
@click.option("--journal", type=click.Path(dir_okay=False), help="Record here, and resume from it.")
@click.option("--warm-start", metavar="FILE", help="Earlier runs: a journal or a CSV file.")
@click.option("--retry-failures", is_flag=True, help="Run the journal's skipped failures again.")
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the search.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def tune(
    target: str | None,
    command: str | None,
    params: tuple[str, ...],
    rules: tuple[str, ...],
    fixed: tuple[str, ...],
    start: tuple[str, ...],
    maximize: bool,
    objective: str | None,
    risk: str | None,
    constraints: tuple[str, ...],
    compiles: bool,
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Find good settings for TARGET: FILE.py:FUNCTION, or a scenario's name.

    \b
    simopt tune model.py:clinic --param nurses=int:1:10 --param slot=5:30 --budget 2000
    simopt tune --command './sim {slot} {seed}' --param slot=5:30 --workers 2
    """
    bounds, settings = parse_bounds(params, bool(command)), parse_fixed(fixed, bool(command))
    options["objective"] = parse_objective(objective, risk)
    options["constraints"] = list(map(parse_constraint, constraints)) or None
    if plot is not None:
        _check_plot_file(plot)
    stdout = reserve_stdout() if as_json else None
    if (target is None) == (command is None):
        raise click.UsageError("give one target, such as model.py:simulate, or else --command")
    problem = _problem(
        target or "the command",
        simopt.Command(command) if command is not None else _found(str(target)),
        bounds,
        start,
        settings,
    )
    all_rules = [*as_list(problem.rules), *rules]
    problem = dataclasses.replace(problem, maximize=problem.maximize or maximize, rules=all_rules)
    if compiles:
        problem = dataclasses.replace(problem, simulator=_compiled(problem.simulator))
    with connected(options) as given:
        if "time_limit" in given:  # loading, drawing and exiting count too
            left = given["time_limit"] - (time.monotonic() - _STARTED)
            given["time_limit"] = max(left - _EXIT - _DRAWING * bool(plot), 0.7 * left, 1e-3)
        result = _solve(problem, given)
    if as_json:
        print_json(_fields(result), stdout)
    else:
        click.echo(repr(result))
    if plot is not None:
        result.plot(plot)
    return 130 if result.reason == "interrupted" else int(not result.success)


def _found(target: str) -> Any:
    from simopt._api.names import split_options

    return (
        load_object(target) if is_reference(split_options(target)[0]) else simopt.scenario(target)
    )


def _compiled(simulator: Any) -> Any:
    if not inspect.isfunction(simulator) and not isinstance(simulator, Kernel):
        raise click.UsageError("--compile needs a Python function that runs one replication")
    return simopt.kernel(simulator) if inspect.isfunction(simulator) else simulator


def _problem(
    target: str, found: Any, bounds: dict[str, Any], start: tuple[str, ...], fixed: dict[str, Any]
) -> "simopt.Scenario":
    from simopt._simulators.dispatch import STRUCTURED

    if isinstance(found, simopt.Scenario):
        if not bounds and not start and not fixed:
            return found
        kept = {name: v for name, v in (found.fixed or {}).items() if name not in bounds}
        fixed = kept | fixed
        if not isinstance(found.bounds, Mapping) or not isinstance(found.x0 or {}, Mapping):
            if bounds or start:
                raise click.UsageError(f"{target} has no named parameters for --param or --start")
            return dataclasses.replace(found, fixed=fixed)
        tuned = {name: v for name, v in found.bounds.items() if name not in fixed} | bounds
        x0 = {name: v for name, v in (found.x0 or {}).items() if name not in bounds | fixed}
        x0 |= parse_start(start, tuned)
        return dataclasses.replace(found, x0=x0, bounds=tuned, fixed=fixed)
    if not callable(found) and not isinstance(found, STRUCTURED):
        raise click.UsageError(f"{target} is {type(found).__name__}, not a function")
    if not bounds:
        raise click.UsageError("name the parameters to tune, as in --param rate=0.5:2")
    x0 = parse_start(start, bounds)
    return simopt.Scenario(simulator=found, x0=x0, bounds=bounds, fixed=fixed)


def _solve(problem: "simopt.Scenario", options: dict[str, Any]) -> "simopt.Result":
    """A simulator written as ``f(x, rng)`` gets the named parameters as a vector, in order."""
    simulator = problem.simulator
    declared = list(inspect.signature(simulator).parameters) if callable(simulator) else ["x"]
    declared = [] if isinstance(simulator, simopt.Command) else declared
    names = problem.bounds if isinstance(problem.bounds, Mapping) else None
    if not names or declared[:1] not in (["x"], ["X"]) or set(names) & set(declared):
        return problem.solve(**options)
    result = problem.solve(bounds=InOrder(names), **options)
    return dataclasses.replace(result, _space=dataclasses.replace(result._space, by_name=True))


def _check_plot_file(file: Path) -> None:
    """Refuse now what would otherwise fail after the run."""
    from matplotlib.backend_bases import FigureCanvasBase

    if file.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise click.UsageError(f"--plot {file}: end the name with .png, .svg or .pdf")
    if not file.parent.is_dir():
        raise click.UsageError(f"--plot {file}: there is no folder {file.parent}")


def _fields(result: "simopt.Result") -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    params = records_of(result._space, to_host(result.x)[None])[0] if result.params else None
    fields = {"params": params} | {name: getattr(result, name) for name in names}
    return fields | {
        "history": vars(result.history),
        "constraints": [vars(each) | {"verdict": each.verdict} for each in result.constraints],
    }
