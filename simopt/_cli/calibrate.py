"""`simopt calibrate`."""

from pathlib import Path
from typing import Any

import click

import simopt
from simopt._cli.options import connected, execution_options
from simopt._cli.output import public_fields
from simopt._cli.params import parse_numbers
from simopt._cli.problem import (
    parameter_options,
    run_options,
    search_options,
    stated_problem,
    target_options,
)
from simopt._cli.results import Destination, result_options
from simopt._space.params import records_of


@click.command()
@target_options
@click.option(
    "--observed",
    multiple=True,
    required=True,
    metavar="FILE.csv|NAME=VALUES",
    help="The data: a file with a column for each output; or repeat for each, as in peak=3.2.",
)
@click.option(
    "--errors",
    multiple=True,
    metavar="[NAME=]NUMBER|FILE.csv",
    help="The data's standard deviations.  [default: the scatter of one run of the model]",
)
@parameter_options
@search_options
@run_options
@execution_options
@result_options
def calibrate(observed: tuple[str, ...], errors: tuple[str, ...], **options: Any) -> int:
    """Fit the parameters of TARGET to observed data.

    \b
    simopt calibrate model.py:desk --observed day.csv --param rate=5:40 --param minutes=2:15
    simopt calibrate model.py:desk --observed wait=5.6 --errors 0.2 --param rate=5:40
    """
    options |= {"observed": _data("--observed", observed), "errors": _data("--errors", errors)}
    destination, problem = Destination(options), stated_problem(options)
    if problem.regularizer is not None or problem.constraints:
        raise click.UsageError("calibrate takes no scenario that has a regularizer or constraints")
    stated = {name: getattr(problem, name) for name in ("x0", "bounds", "rules", "fixed")}
    stated["on_error"] = options["on_error"] or problem.on_error
    stated["scale"] = options["scale"] or problem.scale
    with connected(options | stated) as given:
        result = simopt.calibrate(problem.simulator, **destination.within_time(given))
    space, answer = result._ranges.space.as_declared, result._ranges.answer
    params = records_of(space, answer[None])[0] if space.by_name else None
    destination.send(result, public_fields(result) | {"params": params})
    return 130 if result._is_interrupted else int(not result.success)


def _data(flag: str, texts: tuple[str, ...]) -> Any:
    files = [
        text for text in texts if Path(text).suffix[1:].isalpha() and "=" not in Path(text).name
    ]
    if files and len(texts) > 1:
        raise click.UsageError(f"give {flag} either one file, or a NAME=VALUES for each output")
    return files[0] if files else parse_numbers(flag, texts)
