"""The picture of one search."""

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from simopt._core.arrays import HostArray
from simopt._search.history import History
from simopt._space.kinds import labels_of
from simopt._space.space import Parameter, Space

_BLUE, _ORANGE = "#0072B2", "#D55E00"  # Okabe and Ito's, which colour-blind readers tell apart
_MOST_COLUMNS, _MOST_PANELS = 8, 24
_MOST_LABELS, _LONGEST_LABEL = 8, 24
_MOST_RUNS = 30
_MOST_MARKERS = 50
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


class _ShownOnce(Figure):
    def _repr_mimebundle_(self, **options: Any) -> dict[str, Any]:
        """A notebook shows it now as a cell's value, and would again as an open figure."""
        from matplotlib import pyplot

        if "inline" in pyplot.get_backend():
            pyplot.close(self)
        return {}


def plot_search(
    space: Space,
    history: History,
    ci: Any,
    success: Any,
    constraints: Sequence[Any],
    file: str | os.PathLike[str] | None,
) -> Figure:
    spent = history.nfev
    paths = history.x.reshape(-1, len(spent), space.dim)[:_MOST_RUNS]
    panels = _panels(space)
    columns = 1 if len(panels) == 1 else 2 if len(panels) <= _MOST_COLUMNS else 3
    heights = [3.4] + [1.9] * math.ceil(len(panels) / columns) + [1.1] * len(constraints)
    figure = _new_figure((max(8, 3.4 * columns), sum(heights)), for_screen=file is None)
    grid = figure.add_gridspec(len(heights), columns, height_ratios=heights)
    line: dict[str, Any] = {
        "color": _BLUE,
        "alpha": 1.0 if len(paths) == 1 else 0.35,
        "linewidth": 1.3,
    }

    top = figure.add_subplot(grid[0, :])
    _draw_objective(top, history, ci, line)
    if not np.any(success):
        top.set_title("No success: see the result's message", color=_ORANGE, pad=28)
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(grid[1 + index // columns, index % columns])
        if panel.shape:
            _draw_entries(axes, paths[:, :, panel.columns], line)
        else:
            axes.sharex(top)
            axes.plot(spent, paths[:, :, panel.first].T, drawstyle="steps-post", **line)
        axes.set_ylabel(panel.name, parse_math=False)
        _scale(axes, space, panel.columns)
    for axes in figure.axes:
        axes.set_xlabel(axes.get_xlabel() or "replications")
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], integer=True))
    for row, constraint in enumerate(constraints, len(heights) - len(constraints)):
        _draw_constraint(figure.add_subplot(grid[row, :]), constraint)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
    if file is not None:
        figure.savefig(file, dpi=120)
    return figure


def _panels(space: Space) -> list[Parameter]:
    """One for each number; if there are too many, for each parameter, or one for them all."""
    if space.dim <= _MOST_COLUMNS and not any(p.shape for p in space.parameters if space.by_name):
        return [Parameter(space.column_name(column), column) for column in range(space.dim)]
    if len(space.parameters) <= _MOST_PANELS:
        return list(space.parameters)
    return [Parameter("all parameters", 0, (space.dim,))]


def _new_figure(size: tuple[float, float], for_screen: bool) -> Figure:
    if not for_screen:
        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained", FigureClass=_ShownOnce)


def _draw_entries(axes: Any, paths: HostArray, line: dict[str, Any]) -> None:
    """An array at the start and at the answer, row by row."""
    is_short = paths.shape[2] <= _MOST_MARKERS
    axes.plot(paths[:, 0].T, "s:" if is_short else ":", color="0.5", markersize=3)
    axes.plot(paths[:, -1].T, "o-" if is_short else "-", **line | {"color": _ORANGE}, markersize=4)
    axes.set_xlabel("entry, at the start (dotted) and the answer")


def _scale(axes: Any, space: Space, own: slice) -> None:
    choices = [space.choices.get(column) for column in range(space.dim)[own]]
    if choices[0] is not None and all(choice is choices[0] for choice in choices):
        labels = labels_of(choices[0])
        seen = np.unique(np.concatenate([line.get_ydata() for line in axes.lines])).astype(int)
        ticks = np.arange(len(labels)) if len(labels) <= _MOST_LABELS else seen
        ticks = ticks[:: math.ceil(len(ticks) / _MOST_LABELS)]
        axes.set_yticks(ticks, [str(labels[i])[:_LONGEST_LABEL] for i in ticks], parse_math=False)
        axes.set_ylim(min(ticks[0], seen[0]) - 0.4, max(ticks[-1], seen[-1]) + 0.4)
    elif space.log[own].all():
        axes.set_yscale("log")
        axes.set_ylim(space.low[own].min() / 1.3, space.high[own].max() * 1.3)
    elif space.integer[own].all():
        axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))


def _draw_constraint(axes: Any, constraint: Any) -> None:
    """The answer's interval, for each run, beside a hatched band where the limit is broken."""
    means = np.ravel(constraint.mean)[:_MOST_RUNS]
    reach = np.abs(np.reshape(constraint.ci, (-1, 2))[:_MOST_RUNS].T - means)
    reach = np.nan_to_num(reach, posinf=0)
    axes.errorbar(means, np.arange(len(means)), xerr=reach, fmt="o", color=_ORANGE, capsize=4)
    limits = {
        side: v for side, v in enumerate((constraint.lower, constraint.upper)) if v is not None
    }
    axes.plot(list(limits.values()), [0] * len(limits), alpha=0)  # to bring them into view
    axes.margins(x=0.3, y=0.3)
    ends = axes.get_xlim()
    for side, limit in limits.items():
        axes.axvspan(limit, ends[side], facecolor="0.93", edgecolor="0.6", hatch="//", linewidth=1)
    axes.set(xlim=ends, yticks=[])
    axes.set_xlabel(str(constraint), parse_math=False)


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
