"""What `compare` returns."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from simopt._core.checks import unknown
from simopt._compare.analysis import Contest, Difference, Standing, areas, contest, overall
from simopt._compare.folder import OUTPUTS, Folder
from simopt._compare.pair import Pair, Settings
from simopt._core.files import write_atomically, write_csv

_COLUMNS = ("scenario", "solver", "run", "objective", "gap", "area", "feasible", "reason")
_COLUMNS += ("budget", "nfev", "njev", "seconds", "x")  # type: ignore[assignment]


class Comparison:
    """Solvers' runs on scenarios. Printing it gives the rankings.

    Attributes:
        results: One dict for each scenario, solver and run: the rows of results.csv.
        skipped: The reason, by ``(scenario, solver)``, for each pair without results.
    """

    def __init__(self, settings: Settings, pairs: list[Pair]) -> None:
        self._settings, self._pairs = settings, pairs
        names = dict.fromkeys(pair.scenario for pair in pairs)
        self._contests = {
            name: contest(name, [p for p in pairs if p.scenario == name]) for name in names
        }
        self._overall = overall(list(self._contests.values()), pairs)
        self.results = [row for pair in pairs if pair.status == "ok" for row in self._rows(pair)]
        self.skipped = {
            (p.scenario, p.solver): p.note or "not run" for p in pairs if p.status != "ok"
        }

    @classmethod
    def load(cls, folder: str | os.PathLike[str]) -> "Comparison":
        """Read what ``compare(out=folder)`` saved, without simulating."""
        saved = Folder(Path(folder))
        settings, scenarios, solvers = saved.read_manifest()
        return cls(settings, [saved.load(a, b, settings.runs) for a in scenarios for b in solvers])

    def ranking(self, scenario: str | None = None) -> tuple[Standing, ...]:
        """Best first, on one scenario or over them all."""
        return self._contest(scenario).ranking

    def differences(self, scenario: str | None = None) -> tuple[Difference, ...]:
        """Between each two solvers, on one scenario or over them all."""
        return self._contest(scenario).differences

    def report(self, folder: str | os.PathLike[str]) -> None:
        """Write results.csv and report.html into a folder."""
        from simopt._compare.report import render

        Path(folder).mkdir(parents=True, exist_ok=True)
        table, page = (Path(folder) / name for name in OUTPUTS)
        header = list(dict.fromkeys([*_COLUMNS, *(name for row in self.results for name in row)]))
        write_csv(table, header, ([row.get(name) for name in header] for row in self.results))
        write_atomically(page, render(self._settings, self._pairs, self._contests, self._overall))

    def __repr__(self) -> str:
        from simopt._compare.tables import as_text

        return as_text([*self._contests.values(), *filter(None, [self._overall])])

    def _contest(self, scenario: str | None) -> Contest:
        if scenario is None:
            if self._overall is None and len(self._contests) > 1:
                raise ValueError("too few scenarios have a gap for every solver: name one")
            return self._overall or next(iter(self._contests.values()))
        if scenario not in self._contests:
            raise unknown("scenario", scenario, self._contests)
        return self._contests[scenario]

    def _rows(self, pair: Pair) -> list[dict[str, Any]]:
        own, runs = self._contests[pair.scenario], len(pair.reasons)
        gaps = own.gaps[pair.solver]
        blank = np.full(runs, None)
        columns = {
            "run": range(runs),
            "objective": [scores[-1] for scores in pair.scores],
            "gap": gaps[:, -1].tolist() if own.has_gap else blank,
            "area": areas(gaps).tolist() if own.has_gap else blank,
            "feasible": [flags[-1] for flags in pair.feasible],
            "reason": pair.reasons,
            "x": blank if pair.x is None else [json.dumps(x) for x in pair.x],
            **{f"quality: {name}": values for name, values in pair.quality.items()},
        }
        shared = {
            name: getattr(pair, name) for name in ("scenario", "solver", "budget", "nfev", "njev")
        }
        shared["seconds"] = pair.seconds / runs
        return [
            shared | {name: values[run] for name, values in columns.items()} for run in range(runs)
        ]
