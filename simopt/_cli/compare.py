"""`simopt compare`, `simopt report` and `simopt export`."""

import re
from pathlib import Path
from typing import Any

import click

import simopt
from simopt._cli.options import Count, connected, execution_options
from simopt._cli.output import print_json, reserve_stdout

_FOLDER = click.Path(file_okay=False, path_type=Path)
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.option("--scenarios", multiple=True, metavar="A,B", help="[default: six classic ones]")
@click.option("--solvers", multiple=True, metavar="X,Y", help="[default: auto,spsa,random-search]")
@click.option("--runs", type=Count(), default=30, show_default=True, help="Of each pair.")
@click.option("--budget", type=Count(), help="In place of each scenario's own.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--samples", type=Count(), help="To score a point with no exact mean.  [default: 100]"
)
@click.option("--out", type=_FOLDER, help="Save results and a report here, and resume from it.")
@execution_options
@click.option("--json", "as_json", is_flag=True, help="Print the rankings as one JSON object.")
def compare(
    scenarios: tuple[str, ...], solvers: tuple[str, ...], as_json: bool, **options: Any
) -> int:
    """Rank solvers on scenarios. Each is NAME, NAME:OPTION=VALUE or FILE.py:OBJECT.

    \b
    simopt compare --scenarios phase-retrieval --solvers auto,zo-prox:step=1e-3 --out results
    """
    options |= {"scenarios": _items(scenarios), "solvers": _items(solvers)}
    stdout = reserve_stdout() if as_json else None
    with connected(options) as given:
        comparison = simopt.compare(**given)
    if as_json:
        rankings = {
            name: list(map(vars, each.ranking)) for name, each in comparison._contests.items()
        }
        skipped = [
            {"scenario": a, "solver": b, "reason": why}
            for (a, b), why in comparison.skipped.items()
        ]
        print_json({"rankings": rankings, "skipped": skipped}, stdout)
    else:
        _show(comparison, options["out"])
    return 0 if comparison.results else 1


@click.command()
@click.argument("folder", type=_FOLDER)
def report(folder: Path) -> None:
    """Redraw a comparison's report and CSV, without simulating."""
    comparison = simopt.Comparison.load(folder)
    comparison.report(folder)
    _show(comparison, folder)


@click.command()
@click.argument("journal", type=_FILE)
@click.argument("csv", type=_FILE)
def export(journal: Path, csv: Path) -> None:
    """Write a journal's replications as CSV."""
    click.echo(f"{simopt.export_journal(journal, csv):,} replications written to {csv}")


def _show(comparison: "simopt.Comparison", folder: Path | None) -> None:
    click.echo(repr(comparison))
    click.echo(
        f"\nreport: {folder / 'report.html'}" if folder else "\nFor plots, add --out FOLDER."
    )


def _items(texts: tuple[str, ...]) -> list[str] | None:
    """Split at commas; a piece such as batch=4 is one more option of the item before it."""
    joined = re.sub(r",\s*(?=[\w-]+=)", ":", ",".join(texts))
    return [item.strip() for item in joined.split(",") if item.strip()] or None
