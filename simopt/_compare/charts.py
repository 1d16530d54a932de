"""The report's plots. A solver has the same colour, dashes and marker in all of them."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, PercentFormatter

from simopt._compare.analysis import SOLVED, Contest, areas, band, solved
from simopt._core.arrays import HostArray
from simopt._results.plot import line_style

_LONGEST_LABEL = 34
_FINEST = 1e-4  # gaps are on a log scale down to here


def contest_chart(contest: Contest, solvers: list[str]) -> Figure:
    """Progress curves, and beside them each run's last gap and area."""
    order = [standing.solver for standing in contest.ranking]
    figure = Figure(figsize=(12, max(3.8, 1.8 + 0.34 * len(order))), layout="constrained")
    progress, last, area = figure.subplots(1, 3, width_ratios=[1.5, 1.3, 0.7])
    what = "gap left" if contest.has_gap else "excess over the start"
    if contest.has_gap:
        lowest = min(contest.gaps[solver].min() for solver in order)
        finest = 10 ** np.ceil(np.log10(max(_FINEST, -lowest)))
        progress.set_yscale("symlog", linthresh=finest, linscale=0.8)
        last.set_xscale("symlog", linthresh=finest, linscale=1.3)
        for axis in (progress.yaxis, last.xaxis, area.xaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.3g}%"))
        last.tick_params(axis="x", labelsize=8.5)
    for place, solver in enumerate(order):
        gaps = contest.gaps[solver]
        style = _curve(progress, contest.shares, gaps, solver, solvers)
        _strip(last, place, gaps[:, -1], style)
        _strip(area, place, areas(gaps), style)
    progress.set(title="Progress: mean and 95% band", ylabel=what)
    last.set(title="Each run at the end", xlabel=what)
    area.set(title="Area of each run", xlabel="mean along the way")
    last.set_yticks(range(len(order)), map(_short, order))
    area.set_yticks([])
    for axes in (last, area):
        axes.set_ylim(len(order) - 0.4, -0.6)
    return _finished(figure, progress)


def solvability_chart(contests: list[Contest], solvers: list[str]) -> Figure:
    figure = Figure(figsize=(9, 3.6 + 0.07 * len(solvers)), layout="constrained")
    axes = figure.subplots()
    for solver in solvers:
        if any(solver in contest.gaps for contest in contests):
            _curve(axes, contests[0].shares, solved(contests, solver), solver, solvers)
    axes.set(title=f"Runs that have closed {1 - SOLVED:.0%} of the gap", ylabel="share of runs")
    axes.set_ylim(-0.03, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return _finished(figure, axes)


def _curve(
    axes: Any, shares: HostArray, runs: HostArray, solver: str, solvers: list[str]
) -> dict[str, Any]:
    style = line_style(solvers.index(solver), len(shares))
    axes.plot(shares, runs.mean(axis=0), label=" " + _short(solver), **style)
    axes.fill_between(shares, *band(runs), color=style["color"], alpha=0.14, linewidth=0)
    return style


def _strip(axes: Any, place: int, values: HostArray, style: dict[str, Any]) -> None:
    spread = np.linspace(-0.25, 0.25, len(values))
    axes.scatter(
        values,
        place + spread,
        s=14,
        color=style["color"],
        marker=style["marker"],
        alpha=0.55,
        linewidths=0,
    )
    axes.plot([np.median(values)] * 2, [place - 0.38, place + 0.38], color="black", linewidth=1.5)


def _finished(figure: Figure, curves: Any) -> Figure:
    curves.set_xlabel("budget spent")
    curves.xaxis.set_major_formatter(PercentFormatter(1))
    figure.legend(
        *curves.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4,
        frameon=False,
        handlelength=3,
    )
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    return figure


def _short(label: str) -> str:
    label = "".join(character if character.isprintable() else " " for character in label)
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[: half - 1]}…{label[-half:]}"
