"""The picture of one search."""

import math
import os
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simopt._search.history import History
from simopt._space.space import Space

_BLUE, _ORANGE = "#0072B2", "#D55E00"  # Okabe and Ito's, which colour-blind readers tell apart
_MOST_PANELS = 8
_MOST_RUNS = 30
_MOST_LINES = 100
_COLOURS = (_BLUE, _ORANGE, "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "os^DvP*X<>hd"


def line_style(number: int, points: int) -> dict[str, Any]:
    """Colour, dashes and marker all differ from line to line, so none relies on colour alone."""
    every = max(1, points // 5)
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markevery": (number * max(1, every // 4) % every, every),
        "markersize": 5,
        "linewidth": 1.5,
    }


def plot_search(
    space: Space, history: History, ci: Any, success: Any, file: str | os.PathLike[str] | None
) -> Figure:
    spent = history.nfev
    paths = history.x.reshape(-1, len(spent), space.dim)[:_MOST_RUNS]
    panels = space.dim if space.dim <= _MOST_PANELS else 1
    columns = min(panels, 2)
    rows = math.ceil(panels / columns)
    figure = _new_figure((8, 3.4 + 1.9 * rows), for_screen=file is None)
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[3.4] + [1.9] * rows)
    line: dict[str, Any] = {
        "color": _BLUE,
        "alpha": 1.0 if len(paths) == 1 else 0.35,
        "linewidth": 1.3,
    }

    top = figure.add_subplot(grid[0, :])
    _draw_objective(top, history, ci, line)
    if not np.any(success):
        top.set_title("No success: see the result's message", color=_ORANGE, pad=28)
    for index in range(panels):
        axes = figure.add_subplot(grid[1 + index // columns, index % columns], sharex=top)
        if panels == space.dim:
            axes.plot(spent, paths[:, :, index].T, drawstyle="steps-post", **line)
            axes.set_ylabel(space.names[index] if space.names else f"x[{index}]", parse_math=False)
            if space.integer[index]:
                axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        else:
            shown = paths[0, :, :_MOST_LINES]
            axes.plot(spent, shown, color=_BLUE, alpha=0.5, linewidth=1)
            which = "" if len(paths) == 1 else ", first run"
            axes.set_ylabel(f"x[0] to x[{shown.shape[1] - 1}]{which}")
    for axes in figure.axes:
        axes.set_xlabel("replications")
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=True))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    if file is not None:
        figure.savefig(file, dpi=120)
    return figure


def _new_figure(size: tuple[float, float], for_screen: bool) -> Figure:
    if not for_screen:
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _draw_objective(axes: Any, history: History, ci: Any, line: dict[str, Any]) -> None:
    spent = history.nfev
    traces = history.fun.reshape(-1, len(spent))[:_MOST_RUNS]
    intervals = np.reshape(ci, (-1, 2))[:_MOST_RUNS]
    answers = traces[:, -1]
    # An entry that only repeats the one before is a step that selected, and measured nothing.
    measured = np.where(np.diff(traces[:, :-1]) == 0, np.nan, traces[:, 1:-1])
    lines = axes.plot(spent[1:-1], measured.T, **line)
    if lines:
        lines[0].set_label("mean of the search's replications")
    axes.plot(np.zeros(len(traces)), traces[:, 0], "s", color="0.3", label="start")
    half = np.nan_to_num(intervals[:, 1] - answers, posinf=0)
    ends = np.full(len(traces), spent[-1])
    axes.errorbar(ends, answers, half, fmt="o", color=_ORANGE, capsize=4, label="answer, 95% CI")
    axes.set_ylabel("objective")
    axes.legend(frameon=False, ncols=3, loc="lower left", bbox_to_anchor=(0, 1))
