"""`simopt tune`."""

import dataclasses
import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from simopt._cli.output import print_json, reserve_stdout
from simopt._cli.params import parse_bounds, parse_constraint, parse_objective, parse_start
from simopt._loading import is_reference, load_object
from simopt._registry import scenario, split_options
from simopt._result import Result
from simopt._scenario import Scenario
from simopt._simulators import STRUCTURED
from simopt._space import make_space


class Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written 1e6."""

    name = "integer"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            if float(value).is_integer():
                return int(float(value))
        except ValueError:
            pass
        self.fail(f"{value!r} is not a whole number", param, ctx)


@click.command()
@click.argument("target")
@click.option(
    "--param",
    "params",
    multiple=True,
    metavar="NAME=[int:]LOW:HIGH",
    help="A parameter to tune; repeat for each. An empty end is open.",
)
@click.option("--start", multiple=True, metavar="NAME=VALUE", help="Start here, not mid-range.")
@click.option("--budget", type=Count(), help="Replications in all.  [default: 1000]")
@click.option("--seed", type=int, help="Repeat a run. By default one is drawn and reported.")
@click.option("--maximize", is_flag=True, help="Seek the largest mean, not the smallest.")
@click.option("--objective", metavar="NAME", help="The output to optimize, out of a dict.")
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
@click.option("--workers", type=int, help="Run replications in this many processes.")
@click.option("--backend", metavar="NAME", help="numpy, cupy or torch.  [default: numpy]")
@click.option("--device", help="A GPU's number, for cupy.")
@click.option("--dtype", type=click.Choice(["float64", "float32"]), help="[default: float64]")
@click.option(
    "--on-error",
    type=click.Choice(["raise", "skip"]),
    default="raise",
    show_default=True,
    help="Stop at a failed replication, or count it and steer away.",
)
@click.option("--plot", type=click.Path(dir_okay=False, path_type=Path), help="Draw the search.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def tune(
    target: str,
    params: tuple[str, ...],
    start: tuple[str, ...],
    maximize: bool,
    objective: str | None,
    risk: str | None,
    constraints: tuple[str, ...],
    plot: Path | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Find good settings for TARGET: FILE.py:FUNCTION, or a scenario's name.

    \b
    simopt tune model.py:clinic --param nurses=int:1:10 --param slot=5:30 --budget 2000
    """
    bounds, x0 = parse_bounds(params), parse_start(start)
    options["objective"] = parse_objective(objective, risk)
    options["constraints"] = list(map(parse_constraint, constraints)) or None
    if plot is not None:
        _check_plot_file(plot)
    stdout = reserve_stdout() if as_json else None
    problem = _problem(target, bounds, x0)
    problem = dataclasses.replace(problem, maximize=problem.maximize or maximize)
    result = _solve(problem, {name: value for name, value in options.items() if value is not None})
    if as_json:
        print_json(_fields(result), stdout)
    else:
        click.echo(repr(result))
    if plot is not None:
        result.plot(plot)
    return 0 if result.success else 1


def _problem(target: str, bounds: dict[str, Any], x0: dict[str, float]) -> Scenario:
    found = load_object(target) if is_reference(split_options(target)[0]) else scenario(target)
    if isinstance(found, Scenario):
        if not bounds and not x0:
            return found
        if not isinstance(found.bounds, Mapping) or not isinstance(found.x0 or {}, Mapping):
            raise click.UsageError(f"{target} has no named parameters for --param or --start")
        kept = {name: value for name, value in (found.x0 or {}).items() if name not in bounds}
        return dataclasses.replace(found, x0=kept | x0, bounds={**found.bounds, **bounds})
    if not callable(found) and not isinstance(found, STRUCTURED):
        raise click.UsageError(f"{target} is {type(found).__name__}, not a function")
    if not bounds:
        raise click.UsageError("name the parameters to tune, as in --param rate=0.5:2")
    return Scenario(simulator=found, x0=x0, bounds=bounds)


def _solve(problem: Scenario, options: dict[str, Any]) -> Result:
    """A simulator written as ``f(x, rng)`` gets the named parameters as a vector, in order."""
    simulator = problem.simulator
    declared = list(inspect.signature(simulator).parameters) if callable(simulator) else ["x"]
    names = problem.bounds if isinstance(problem.bounds, Mapping) else None
    if not names or declared[:1] not in (["x"], ["X"]) or set(names) & set(declared):
        return problem.solve(**options)
    space = make_space(problem.x0, names)
    result = problem.solve(x0=space.start[0], bounds=list(names.values()), **options)
    return dataclasses.replace(result, _space=space)


def _check_plot_file(file: Path) -> None:
    """Refuse now what would otherwise fail after the run."""
    from matplotlib.backend_bases import FigureCanvasBase

    if file.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise click.UsageError(f"--plot {file}: end the name with .png, .svg or .pdf")
    if not file.parent.is_dir():
        raise click.UsageError(f"--plot {file}: there is no folder {file.parent}")


def _fields(result: Result) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(result) if not field.name.startswith("_")]
    fields = {name: getattr(result, name) for name in ["params", *names]}
    return fields | {
        "history": vars(result.history),
        "constraints": list(map(vars, result.constraints)),
    }
