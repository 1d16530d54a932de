"""`simopt select`, `tradeoff` and `effects`."""

from collections.abc import Callable
from typing import Any

import click

import simopt
from simopt._cli.options import connected, execution_options
from simopt._cli.output import public_fields
from simopt._cli.params import parse_designs, parse_objective
from simopt._cli.problem import (
    objective_options,
    parameter_options,
    run_options,
    simulator_options,
    stated_problem,
)
from simopt._cli.results import Destination, result_options
from simopt._space.declaration import make_space
from simopt._space.params import params_at


@click.command()
@simulator_options
@click.option("--designs", "table", metavar="FILE.csv", help="A row for each design.")
@click.option(
    "--design",
    "designs",
    multiple=True,
    metavar="NAME:PARAM=VALUE...",
    help="One design, as in 'two bays:bays=2:rule=FIFO'; repeat for each.",
)
@objective_options
@run_options
@execution_options
@result_options
def select(table: str | None, designs: tuple[str, ...], **options: Any) -> int:
    """Find the best of some given designs for TARGET.

    \b
    simopt select model.py:depot --designs plans.csv --budget 500
    simopt select model.py:depot --design two:bays=2 --design three:bays=3
    """
    if (table is None) == (not designs):
        raise click.UsageError("give either --designs FILE.csv, or a --design for each")
    given = table or parse_designs(designs, bool(options["command"]))
    destination, problem = Destination(options), stated_problem(options)
    options |= _aim(problem, options)
    return _decide(simopt.select, problem, destination, options | {"designs": given})


@click.command()
@simulator_options
@parameter_options
@click.option(
    "--objective",
    "objectives",
    multiple=True,
    metavar="NAME[:RISK]",
    help="An output or a parameter, perhaps with a risk, as in wait:cvar:0.95; give two.",
)
@click.option("--maximize", multiple=True, metavar="NAME", help="An objective that is to be large.")
@run_options
@execution_options
@result_options
def tradeoff(objectives: tuple[str, ...], maximize: tuple[str, ...], **options: Any) -> int:
    """Find the best compromises between two outputs of TARGET.

    \b
    simopt tradeoff model.py:desk --param clerks=int:1:9 --objective cost --objective wait
    simopt tradeoff model.py:desk --param clerks=int:1:9 --objective cost --maximize served
    """
    texts = list(dict.fromkeys([*objectives, *maximize]))
    if len(texts) != 2:
        raise click.UsageError("give two objectives, as in --objective cost --objective wait")
    parsed = {t: parse_objective(t.partition(":")[0], t.partition(":")[2] or None) for t in texts}
    destination, problem = Destination(options), stated_problem(options)
    options |= {"objectives": list(parsed.values()), "maximize": [parsed[t] for t in maximize]}
    options |= {"x0": problem.x0, "bounds": problem.bounds, "rules": problem.rules}
    return _decide(simopt.tradeoff, problem, destination, options)


@click.command()
@simulator_options
@parameter_options
@click.option(
    "--at", "start", multiple=True, metavar="NAME=VALUE", help="The point; by default mid-range."
)
@objective_options
@run_options
@execution_options
@result_options
def effects(**options: Any) -> int:
    """Show what each parameter of TARGET does around a point.

    \b
    simopt effects model.py:clinic --param beds=int:1:9 --param slot=5:30 --at beds=4 --at slot=12
    """
    destination, problem = Destination(options), stated_problem(options, "--at")
    space = make_space(problem.x0, problem.bounds).as_declared
    point = params_at(space, space.start[0]) if space.by_name else space.start[0]
    options |= _aim(problem, options) | {"bounds": problem.bounds, "rules": problem.rules}
    return _decide(simopt.effects, problem, destination, options | {"x": point})


def _aim(problem: "simopt.Scenario", options: dict[str, Any]) -> dict[str, Any]:
    objective = parse_objective(options["objective"], options.pop("risk")) or problem.objective
    return {"objective": objective, "maximize": options["maximize"] or problem.maximize}


def _decide(
    function: Callable[..., Any],
    problem: "simopt.Scenario",
    destination: Destination,
    options: dict[str, Any],
) -> int:
    if problem.regularizer is not None:
        raise click.UsageError(f"{function.__name__} takes no scenario that has a regularizer")
    stated = {"constraints": problem.constraints, "fixed": problem.fixed}
    stated["on_error"] = options["on_error"] or problem.on_error
    with connected(options | stated) as given:
        result = function(problem.simulator, **given)
    destination.send(result, public_fields(result))
    return 130 if result._is_interrupted else int(not result.success)
