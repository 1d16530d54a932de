"""`simopt evaluate`."""

from collections.abc import Mapping
from typing import Any

import click

import simopt
from simopt._cli.options import Count, Share, connected, execution_options
from simopt._cli.output import public_fields
from simopt._cli.params import parse_fixed, parse_objective
from simopt._cli.problem import record_options, risk_option, stated_problem, target_options
from simopt._cli.results import Destination, result_options
from simopt._simulators.signature import takes_vector
from simopt._space.declaration import make_space
from simopt._space.params import params_at


@click.command()
@target_options
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="The point; repeat for each name.")
@click.option("--objective", metavar="NAME", help="The output to estimate; by default, all.")
@risk_option
@click.option(
    "-n",
    "--n",
    type=Count(),
    help="Replications; with --precision, a cap.  [default: 1000; as a cap, 1,000,000]",
)
@click.option(
    "--precision", type=Share(), help="Run until the interval is within this share: 0.05 or 5%."
)
@click.option(
    "--warmup",
    "series",
    multiple=True,
    is_flag=False,
    flag_value="",
    metavar="[NAME]",
    help="Suggest how many leading entries of this series to discard.",
)
@record_options
@execution_options
@result_options
def evaluate(at: tuple[str, ...], series: tuple[str, ...], **options: Any) -> int:
    """Estimate what TARGET gives at one setting.

    \b
    simopt evaluate model.py:clinic --at nurses=4 --at slot=12 --precision 5%
    simopt evaluate model.py:lock --at load=0.9 -n 200 --warmup queue --plot queue.png
    """
    given = parse_fixed(at, bool(options["command"]), "--at")
    destination, problem = Destination(options), stated_problem(options)
    if problem.regularizer is not None:
        raise click.UsageError("evaluate takes no scenario that has a regularizer")
    objective = parse_objective(options["objective"], options.pop("risk")) or problem.objective
    options |= {"objective": objective, "on_error": options["on_error"] or problem.on_error}
    with connected(options | _point(problem, given)) as stated:
        result = simopt.evaluate(problem.simulator, **stated)
    warmups, lines = {}, []
    try:
        for name in series:
            found = result._series(name or None)
            warmups[found.name] = result.warmup(found.name)
            lines += [found.verdict()] if found.warmup().is_settled else []
    finally:  # a wrong name must not cost the run its result
        fields = public_fields(result) | ({"warmup": warmups} if series else {})
        destination.send(result, fields, lines)
    return int(result._is_imprecise)


def _point(problem: "simopt.Scenario", given: dict[str, Any]) -> dict[str, Any]:
    """Work out `x` and `fixed`. A scenario's start supplies the values that aren't `given`."""
    point, fixed = given, problem.fixed
    if problem.bounds != {}:  # as it is for a mere function
        space = make_space(problem.x0, problem.bounds).as_declared
        start = params_at(space, space.start[0]) if space.by_name else space.start[0]
        if unknown := [name for name in given if not space.by_name or name not in start]:
            raise click.UsageError(
                f"--at names {unknown[0]!r}, which is no parameter of this scenario"
            )
        point = start | given if space.by_name else start
    elif not given:
        point, fixed = fixed, None
        if not point:
            raise click.UsageError("give the setting, as in --at rate=2")
    is_vector = isinstance(point, Mapping) and takes_vector(problem.simulator, point)
    return {"x": list(point.values()) if is_vector else point, "fixed": fixed}
