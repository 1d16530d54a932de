"""`simopt compare`, `simopt report` and `simopt export`."""

import re
from pathlib import Path
from typing import Any

import click

import simopt
from simopt._cli.options import Count, connected, execution_options, options_of
from simopt._cli.output import print_json, reserve_stdout
from simopt._cli.results import check_plot_file
from simopt._core.files import write_atomically, write_csv

_FOLDER = click.Path(file_okay=False, path_type=Path)
_FILE = click.Path(dir_okay=False, path_type=Path)
_KINDS = ("objective", "gap", "final", "budgets", "solvability", "difference")
_ENDINGS = {"table": (".md", ".tex"), "curves": (".csv",)}

_output_options = options_of(
    click.option("--plot", type=_FILE, help="Draw a figure, as PNG, SVG or PDF."),
    click.option(
        "--kind",
        type=click.Choice(_KINDS),
        multiple=True,
        help="Its panels.  [default: an overview]",
    ),
    click.option("--table", type=_FILE, metavar="FILE.md|.tex", help="Write the rankings."),
    click.option("--summary", is_flag=True, help="One table, with a column for each solver."),
    click.option("--curves", type=_FILE, metavar="FILE.csv", help="Write each run's progress."),
)


class _Outputs:
    """It takes its options out of `options`, and refuses now what would fail after the runs."""

    def __init__(self, options: dict[str, Any], folder: Path | None) -> None:
        self._files = {name: options.pop(name) for name in ("plot", "table", "curves")}
        self._kinds, self._is_summary = options.pop("kind"), options.pop("summary")
        self._folder = folder
        if self._kinds and self._files["plot"] is None:
            raise click.UsageError("--kind needs --plot FILE")
        for name, file in self._files.items():
            if file is None:
                continue
            if folder is not None and file.parent.resolve() == folder.resolve():
                folder.mkdir(parents=True, exist_ok=True)
            if name == "plot":
                check_plot_file(file)
            elif file.suffix.lower() not in _ENDINGS[name]:
                endings = " or ".join(_ENDINGS[name])
                raise click.UsageError(f"--{name} {file}: end the name with {endings}")
            elif not file.parent.is_dir():
                raise click.UsageError(f"--{name} {file}: there is no folder {file.parent}")

    def show(self, comparison: "simopt.Comparison") -> None:
        from simopt._compare.tables import as_text

        click.echo(comparison._written(as_text, self._is_summary))
        if self._folder is not None:
            click.echo(f"\nreport: {self._folder / 'report.html'}")
        elif self._files["plot"] is None:
            click.echo("\nFor plots, add --plot FILE.pdf or --out FOLDER.")

    def write(self, comparison: "simopt.Comparison") -> None:
        plot, table, curves = self._files.values()
        if table is not None:
            write = comparison.to_markdown if table.suffix.lower() == ".md" else comparison.to_latex
            write_atomically(table, write(summary=self._is_summary))
        if curves is not None and (rows := comparison.curves()):
            write_csv(curves, list(rows[0]), (list(row.values()) for row in rows))
        if plot is not None:
            comparison.plot(plot, self._kinds)


@click.command()
@click.option(
    "--scenarios", multiple=True, metavar="A,B", help="Or groups.  [default: six classic ones]"
)
@click.option("--solvers", multiple=True, metavar="X,Y", help="[default: auto,spsa,random-search]")
@click.option("--runs", type=Count(), default=30, show_default=True, help="Of each pair.")
@click.option("--budget", type=Count(), help="In place of each scenario's own.")
@click.option("--budgets", metavar="300,1k,3k", help="A ladder: each pair runs afresh at each.")
@click.option("--seed", type=int, default=0, show_default=True)
@click.option(
    "--samples", type=Count(), help="To score a point with no exact mean.  [default: 100]"
)
@click.option("--checkpoints", type=Count(), help="Scores along each run.  [default: 40]")
@click.option("--out", type=_FOLDER, help="Save results and a report here, and resume from it.")
@_output_options
@execution_options
@click.option("--json", "as_json", is_flag=True, help="Print the rankings as one JSON object.")
def compare(
    scenarios: tuple[str, ...],
    solvers: tuple[str, ...],
    budgets: str | None,
    as_json: bool,
    **options: Any,
) -> int:
    """Rank solvers on scenarios. Each is NAME, NAME:OPTION=VALUE or FILE.py:OBJECT.

    \b
    simopt compare --scenarios queues --solvers auto,pycma,optuna --runs 10 --plot figure.pdf
    """
    options |= {"scenarios": _items(scenarios), "solvers": _items(solvers)}
    if budgets is not None:
        if options["budget"] is not None:
            raise click.UsageError("give --budget or --budgets, not both")
        options["budget"] = _ladder(budgets)
    if "budgets" in options["kind"] and budgets is None:
        raise click.UsageError("--kind budgets needs a ladder, as in --budgets 300,1k,3k")
    outputs = _Outputs(options, options["out"])
    stdout = reserve_stdout() if as_json else None
    with connected(options) as given:
        comparison = simopt.compare(**given)
    if as_json:
        print_json(_fields(comparison), stdout)
    else:
        outputs.show(comparison)
    if not comparison.results:
        return 1
    outputs.write(comparison)
    return 0


@click.command()
@click.argument("folder", type=_FOLDER)
@_output_options
def report(folder: Path, **options: Any) -> None:
    """Redraw a comparison's report and CSV, or a figure and tables, without simulating."""
    comparison = simopt.Comparison.load(folder)
    outputs = _Outputs(options, folder)
    comparison.report(folder)
    outputs.show(comparison)
    outputs.write(comparison)


@click.command()
@click.argument("journal", type=_FILE)
@click.argument("csv", type=_FILE)
def export(journal: Path, csv: Path) -> None:
    """Write a journal's replications as CSV."""
    click.echo(f"{simopt.export_journal(journal, csv):,} replications written to {csv}")


def _fields(comparison: "simopt.Comparison") -> dict[str, Any]:
    """On a ladder, `rankings` are those at the largest budget."""
    ladder = {
        budget: {name: list(map(vars, own.ranking)) for name, own in rung.scenarios.items()}
        for budget, rung in comparison._rungs.items()
    }
    skipped = [
        {"scenario": a, "solver": b, "reason": why} for (a, b), why in comparison.skipped.items()
    ]
    fields = {"rankings": list(ladder.values())[-1], "skipped": skipped}
    if None not in ladder:
        fields["ladder"] = [{"budget": budget, "rankings": own} for budget, own in ladder.items()]
    return fields


def _ladder(text: str) -> list[int]:
    """Commas part the budgets here, so they can't mark thousands too."""
    parts = [part.strip() for part in text.split(",")]
    budgets = [Count().convert(part, None, None) for part in parts]
    if any(re.match(r"0\d", part) for part in parts) or budgets != sorted(set(budgets)):
        raise click.UsageError(
            f"--budgets {text}: give rising budgets with no commas in them, as in 300,1000,2.5k"
        )
    return budgets


def _items(texts: tuple[str, ...]) -> list[str] | None:
    """Split at commas; a piece such as batch=4 is one more option of the item before it."""
    joined = re.sub(r",\s*(?=[\w-]+=)", ":", ",".join(texts))
    return [item.strip() for item in joined.split(",") if item.strip()] or None
