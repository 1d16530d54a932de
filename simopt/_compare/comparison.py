"""What `compare` returns."""

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from simopt._compare import markup, tables
from simopt._compare.analysis import SOLVED, Contest, Rung, rungs_of
from simopt._compare.folder import OUTPUTS, Folder
from simopt._compare.pair import Key, Pair, Settings
from simopt._compare.ranking import Difference, Standing, areas
from simopt._core.checks import as_list, positive, unknown
from simopt._core.files import write_atomically, write_csv
from simopt._core.formatting import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLUMNS = ["scenario", "solver", "run", "objective", "gap", "area", "feasible", "reason"]
_COLUMNS += ["budget", "nfev", "njev", "seconds", "x"]


class Comparison:
    """Solvers' runs on scenarios. Printing it gives the rankings.

    On a ladder, a method's `budget` names a rung, which is by default the largest.

    Attributes:
        results: One dict for each scenario, solver, budget and run: the rows of results.csv.
        skipped: The reason, by ``(scenario, solver)``, for each pair without results.
    """

    def __init__(self, settings: Settings, pairs: list[Pair]) -> None:
        self._settings, self._pairs, self._rungs = settings, pairs, rungs_of(pairs)
        self._solvers = list(dict.fromkeys(pair.solver for pair in pairs))
        self.results = [row for pair in pairs if pair.status == "ok" for row in self._rows(pair)]
        self.skipped = _skipped(pairs, len(self._rungs))

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Comparison":
        """Read what ``compare(out=folder)`` saved, without simulating."""
        saved = Folder(Path(folder))
        settings, scenarios, solvers = saved.read_manifest()
        keys = [Key(a, b, rung) for rung in settings.rungs for a in scenarios for b in solvers]
        return cls(settings, [saved.load(key, settings.runs) for key in keys])

    def ranking(
        self, scenario: str | None = None, *, budget: int | None = None
    ) -> tuple[Standing, ...]:
        """Best first, on one scenario or over them all."""
        return self._contest(scenario, budget).ranking

    def differences(
        self, scenario: str | None = None, *, budget: int | None = None
    ) -> tuple[Difference, ...]:
        """Between each two solvers, on one scenario or over them all."""
        return self._contest(scenario, budget).differences

    def curves(self) -> list[dict[str, Any]]:
        """Each run's recommendation at the start and at each checkpoint, as one dict each.

        The keys are `scenario`, `solver`, `run`, `replications`, `objective`, `gap`, `feasible`
        and `budget`. The objective is scored outside the budget, and is None if that failed.
        """
        rows = []
        for pair in (pair for pair in self._pairs if pair.status == "ok"):
            own = self._rungs[pair.rung].scenarios[pair.scenario]
            spent = [round(share * pair.budget) for share in pair.shares]
            # On a tiny budget, several shares come to one count, and the last of them stands.
            places = {replications: k for k, replications in enumerate(spent)}
            rows += [
                {
                    "scenario": pair.scenario,
                    "solver": pair.solver,
                    "run": run,
                    "replications": replications,
                    "objective": pair.scores[run][k],
                    "gap": gaps[k] if own.has_gap else None,
                    "feasible": pair.feasible[run][k],
                    "budget": pair.budget,
                }
                for run, gaps in enumerate(own.gaps[pair.solver].tolist())
                for replications, k in places.items()
            ]
        return rows

    def plot(
        self,
        file: str | os.PathLike[str] | None = None,
        kind: str | Sequence[str] | None = None,
        *,
        scenario: str | Sequence[str] | None = None,
        budget: int | None = None,
        tolerance: float = SOLVED,
        reference: str | None = None,
    ) -> "Figure":
        """Draw a figure as wide as a page: to a PNG, SVG or PDF file, or else for ``plt.show()``.

        Args:
            kind: One or several of ``"objective"``, ``"gap"``, ``"final"``, ``"budgets"``,
                ``"solvability"`` and ``"difference"``. By default, an overview.
            scenario: One or several, in place of all.
            tolerance: The gap at which the profiles count a run as solved.
            reference: The solver that the difference profile is taken from; by default the first.
        """
        from simopt._compare.plot import Plot, drawn

        positive("tolerance", tolerance)
        if names := as_list(scenario):
            for name in names:
                self._contest(name, budget)
            part = Comparison(self._settings, [p for p in self._pairs if p.scenario in names])
            return part.plot(file, kind, budget=budget, tolerance=tolerance, reference=reference)
        ladder = {rung: own for rung, own in self._rungs.items() if rung is not None}
        plot = Plot(self._rung(budget), ladder, self._solvers, tolerance, reference)
        return drawn(plot, as_list(kind), file)

    def to_markdown(self, *, summary: bool = False) -> str:
        """The rankings; or as a `summary`, one table with a column for each solver."""
        return self._written(markup.as_markdown, summary) + "\n"

    def to_latex(self, *, summary: bool = False) -> str:
        """The same for LaTeX's ``\\input``. It needs no package."""
        return self._written(markup.as_latex, summary) + "\n"

    def report(self, folder: str | os.PathLike[str]) -> None:
        """Write results.csv and report.html into a folder."""
        from simopt._compare.report import render

        Path(folder).mkdir(parents=True, exist_ok=True)
        table, page = (Path(folder) / name for name in OUTPUTS)
        header = list(dict.fromkeys([*_COLUMNS, *(name for row in self.results for name in row)]))
        write_csv(table, header, ([row.get(name) for name in header] for row in self.results))
        write_atomically(page, render(self._settings, self._pairs, self._rungs))

    def __repr__(self) -> str:
        return self._written(tables.as_text, summary=False)

    def _written(self, write: Callable[[tables.Table], str], summary: bool) -> str:
        rungs = list(self._rungs.values())
        if summary:
            return write(tables.summary_table(rungs, self._solvers))
        return "\n\n".join(write(tables.ranking_table(c)) for rung in rungs for c in rung.contests)

    def _rung(self, budget: int | None) -> Rung:
        if budget is None or (budget == self._settings.budget):
            return self._rungs[self._settings.rungs[-1]]
        if budget not in self._rungs:
            rungs = [f"{rung:,}" for rung in self._rungs if rung is not None]
            has = f"its budgets are {listed(rungs)}" if rungs else "it is no ladder"
            raise ValueError(f"this comparison has no budget {budget!r}: {has}")
        return self._rungs[budget]

    def _contest(self, scenario: str | None, budget: int | None) -> Contest:
        scenarios, overall = self._rung(budget)
        if scenario is None:
            if overall is None and len(scenarios) > 1:
                raise ValueError("too few scenarios have a gap for every solver: name one")
            return overall or next(iter(scenarios.values()))
        if scenario not in scenarios:
            raise unknown("scenario", scenario, scenarios)
        return scenarios[scenario]

    def _rows(self, pair: Pair) -> list[dict[str, Any]]:
        own, runs = self._rungs[pair.rung].scenarios[pair.scenario], len(pair.reasons)
        gaps = own.gaps[pair.solver]
        blank = np.full(runs, None)
        columns = {
            "run": range(runs),
            "objective": [scores[-1] for scores in pair.scores],
            "gap": gaps[:, -1].tolist() if own.has_gap else blank,
            "area": areas(gaps).tolist() if own.has_gap else blank,
            "feasible": [flags[-1] for flags in pair.feasible],
            "reason": pair.reasons,
            "nfev": pair.nfev_by_run or [pair.nfev] * runs,
            "x": blank if pair.x is None else [json.dumps(x) for x in pair.x],
            **{f"quality: {name}": values for name, values in pair.quality.items()},
        }
        shared = {name: getattr(pair, name) for name in ("scenario", "solver", "budget", "njev")}
        shared["seconds"] = pair.seconds / runs
        return [
            shared | {name: values[run] for name, values in columns.items()} for run in range(runs)
        ]


def _skipped(pairs: list[Pair], rungs: int) -> dict[tuple[str, str], str]:
    """A reason that holds for only some rungs of a ladder names them."""
    found: dict[tuple[str, str], dict[str, list[str]]] = {}
    for pair in (pair for pair in pairs if pair.status != "ok"):
        reasons = found.setdefault((pair.scenario, pair.solver), {})
        reasons.setdefault(pair.note or "not run", []).append(f"{pair.rung or 0:,}")
    return {
        labels: "; ".join(
            why if len(at) == rungs else f"at a budget of {listed(at)}: {why}"
            for why, at in reasons.items()
        )
        for labels, reasons in found.items()
    }
