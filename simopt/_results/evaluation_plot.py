"""The pictures of an evaluation: one panel for each output."""

# ruff: noqa: SLF001 (it is the result's own view)

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.ticker import MaxNLocator

from simopt._core.arrays import HostArray, to_host
from simopt._core.figures import BLUE, ORANGE, Panel, set_label, shortened
from simopt._core.formatting import estimate_text
from simopt._problem.objectives import UNTITLED
from simopt._results.array_output import ArrayOutput
from simopt._statistics.warmup import moving_average

Evaluation: TypeAlias = Any  # its module imports this one

MOST_PANELS = 12
_MOST_BINS, _MOST_STEPS = 40, 1000
_WINDOWS = 20  # Welch's average reaches a twentieth of the series each way


class Number(NamedTuple):
    """An estimate that is no array, with its samples if they were kept."""

    name: str
    mean: float
    ci: tuple[float, float]
    samples: HostArray | None


def numbers_of(e: Evaluation) -> list[Number]:
    """List the objective, if there is one, and then the other numbers."""
    samples = np.asarray(to_host(e.samples))
    columns = dict(zip(e._columns, np.atleast_2d(samples.T), strict=False))
    found = {
        name: Number(name, mean, e.intervals.get(name, (np.nan, np.nan)), columns.get(name))
        for name, mean in e.outputs.items()
        if not np.ndim(mean)
    }
    title = e._origin.aim(found)[0]
    if title in found:
        return [found.pop(title), *found.values()]
    if np.ndim(e.mean) or (np.isnan(e.mean) and e.outputs and title == UNTITLED):
        return list(found.values())
    own = samples if samples.ndim == 1 and not columns else None
    return [Number(title, e.mean, e.ci, own), *found.values()]


def evaluation_panels(e: Evaluation) -> list[Panel]:
    """Arrays come first. Past the limit, each kind keeps at least half of the panels."""
    arrays, numbers = list(e._arrays.values()), numbers_of(e)
    count = len(arrays) + len(numbers)
    panels = [
        Panel(
            f"The mean of each entry of {array.name or 'the array'}",
            partial(_draw_series if array.mean.ndim == 1 else _draw_grid, array),
            2.9,
        )
        for array in arrays[: max(MOST_PANELS // 2, MOST_PANELS - len(numbers))]
    ]
    panels += [
        Panel(f"The values of {each.name}", partial(_draw_number, each), 2.4, False)
        for each in numbers[: MOST_PANELS - len(panels)]
    ]
    if count > len(panels):
        note = f"{count - len(panels):,} more outputs are not drawn"
        panels[-1] = panels[-1]._replace(draw=partial(_with_footnote, panels[-1].draw, note))
    return panels


def _with_footnote(draw: Callable[[Any], None], note: str, axes: Any) -> None:
    draw(axes)
    axes.figure.supxlabel(note, fontsize=9, color="0.3")


def _draw_series(series: ArrayOutput, axes: Any) -> None:
    size = len(series.mean)
    # A band of very many corners would make a huge page, so each step of it spans some entries.
    firsts = np.arange(0, size, -(-size // _MOST_STEPS))
    low, high = np.fmin.reduceat(series.low, firsts), np.fmax.reduceat(series.high, firsts)
    if np.isfinite(high).any():
        axes.fill_between(firsts, low, high, color=BLUE, alpha=0.2, label="95% band")
    is_gap = np.pad(np.isnan(series.mean), 1, constant_values=True)
    dots = (is_gap[:-2] & is_gap[2:]) | (size <= _MOST_BINS)  # a lone entry makes no line
    style = {"marker": ".", "markevery": dots} if dots.any() else {}
    axes.plot(series.mean, color=BLUE, linewidth=0.9, label="mean", **style)
    if series.has_warmup:
        average = moving_average(series.mean, max(1, size // _WINDOWS))
        axes.plot(average, color="0.1", linewidth=1.6, label="moving average")
        entries, is_settled = series.warmup()
        title = f"warm-up: {entries:,} of {size:,} entries" if entries else "no warm-up shows"
        if not is_settled:
            title = "not settled: make the run longer"
        elif entries:
            axes.axvspan(0, entries, color="0.5", alpha=0.12, linewidth=0)
            axes.axvline(entries, color=ORANGE, linestyle="--", label="warm-up")
        axes.set_title(title, fontsize=10, color="0.1" if is_settled else ORANGE)
    axes.legend(
        fontsize=8, ncols=4, frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.24),
        columnspacing=1, handlelength=1.5,
    )  # fmt: skip
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.set_xlabel("entry")
    set_label(axes.set_ylabel, shortened(series.name or UNTITLED))


def _draw_grid(array: ArrayOutput, axes: Any) -> None:
    """Any dimensions but the last share the rows."""
    means = array.mean.reshape(-1, array.mean.shape[-1])
    image = axes.imshow(means, aspect="auto", interpolation="nearest")
    axes.figure.colorbar(image, cax=axes.inset_axes([1.02, 0, 0.025, 1]), label="mean")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    shape = " x ".join(map(str, array.mean.shape))
    axes.set_title(f"{shortened(array.name or UNTITLED)} ({shape})", fontsize=10, parse_math=False)
    axes.set(xlabel="column", ylabel="row")


def _draw_number(number: Number, axes: Any) -> None:
    values = np.empty(0) if number.samples is None else number.samples.astype(float)
    values = values[np.isfinite(values)]
    if values.size:
        axes.stairs(*np.histogram(values, _bins(values)), fill=True, color=BLUE, alpha=0.5)
        axes.set_ylabel("replications")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    else:
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    if np.isfinite(number.ci).all():
        axes.axvspan(*number.ci, color=ORANGE, alpha=0.3, linewidth=0)
    if np.isfinite(number.mean):
        axes.axvline(number.mean, color=ORANGE)
    axes.use_sticky_edges = bool(values.size)
    axes.margins(x=0.05 if values.size else 0.5)
    axes.locator_params(axis="x", nbins=5)
    title = f"{shortened(number.name)}\n{estimate_text(number.mean, number.ci)}"
    axes.set_title(title, fontsize=9, parse_math=False)


def _bins(values: HostArray) -> HostArray:
    """Choose edges. Counts get bins of a whole width, so that no bin is empty by rounding."""
    low, high = values.min(), values.max()
    count = min(_MOST_BINS, 2 * int(values.size**0.5))
    if np.all(values == np.rint(values)) and max(-low, high) < 2**50:
        width = np.ceil((high - low + 1) / count)
        return np.asarray(low - 0.5 + width * np.arange((high - low) // width + 2))
    margin = 0 if high - low > 1e-9 * abs(high) else 0.05 * abs(high)
    return np.linspace(low - margin, high + margin, count + 1)
