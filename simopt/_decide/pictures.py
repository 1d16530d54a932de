"""The pictures of a selection, a front and effects. No meaning rests on colour alone."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from simopt._core.arrays import HostArray
from simopt._core.figures import BLUE, ORANGE, Panel
from simopt._search.plot import scale_for
from simopt._space.kinds import label_of
from simopt._space.space import Space

_MOST_ROWS, _MOST_CURVES, _MOST_SETTINGS = 30, 12, 8
_LONGEST_LABEL = 24
_WIDE = 10  # the ratio of the largest mean to the median, past which an axis is logarithmic
_KEY = "In the curves, \u25c6 is the value now, \u00d7 breaks a limit,\nand green may be best"
_MARKS = {
    "best": ("*", ORANGE, 12),
    "contender": ("o", BLUE, 6),
    "worse": ("s", "0.45", 5),
    "infeasible": ("x", "0.1", 7),
    "failed": ("+", "0.1", 7),
}


def selection_panels(
    table: list[dict[str, Any]], title: str, words: Mapping[str, str]
) -> list[Panel]:
    rows = table[:_MOST_ROWS]
    has_best = rows[0]["verdict"] == "best"

    def draw(axes: Any) -> None:
        mean, ci = ("difference", "difference_ci") if has_best else ("objective", "ci")
        means, reaches = _with_reaches([row[mean] for row in rows], [row[ci] for row in rows])
        for verdict, (marker, colour, size) in _MARKS.items():
            if own := [place for place, row in enumerate(rows) if row["verdict"] == verdict]:
                style = {
                    "fmt": marker,
                    "color": colour,
                    "markersize": size,
                    "label": words[verdict],
                }
                axes.errorbar(means[own], own, xerr=reaches[:, own], **style)
        if has_best:
            axes.axvline(0, color="0.3", linewidth=0.8)
        _keep_in_view(axes.set_xlim, means, reaches)
        _name_rows(axes, [row["name"] for row in rows])
        label = f"{title}, less that of the best" if has_best else title
        _label(axes.set_xlabel, label + f" (the first {len(rows)})" * (len(table) > len(rows)))
        axes.figure.legend(frameon=False, ncols=3, loc="outside upper center")

    return [Panel(f"Each design's {title}, with its interval", draw, 1.5 + 0.28 * len(rows))]


def front_panels(
    points: Sequence[Any], marked: list[int], space: Space, aims: Sequence[tuple[str, float]]
) -> list[Panel]:
    (xs, across), (ys, up) = (
        _with_reaches([p.outputs[title] for p in points], [p.intervals[title] for p in points])
        for title, _ in aims
    )
    labels = [f"{title} ({'less' if sign > 0 else 'more'} is better)" for title, sign in aims]

    def draw_front(axes: Any) -> None:
        finite = (np.nan_to_num(reaches, posinf=0) for reaches in (up, across))
        axes.errorbar(xs, ys, *finite, fmt="o", color=BLUE, ecolor="0.7", markersize=4)
        axes.plot(xs[marked], ys[marked], "o", color=ORANGE, markersize=6, zorder=3)
        for place in marked:
            at = (xs[place], ys[place])
            side = -1 if ys[-1] > ys[0] else 1  # away from the neighbours
            style = {"textcoords": "offset points", "ha": "right" if side < 0 else "left"}
            axes.annotate(str(place), at, (5 * side, 5), fontsize=9, **style)
        for means, set_scale in ((xs, axes.set_xscale), (ys, axes.set_yscale)):
            set_scale("log" if _is_wide(means) else "linear")
        _label(axes.set_xlabel, labels[0])
        _label(axes.set_ylabel, labels[1])

    def draw_setting(column: int, axes: Any) -> None:
        axes.plot(xs, [point.x[column] for point in points], "o", color=BLUE, markersize=4)
        axes.set_xscale("log" if _is_wide(xs) else "linear")
        _label(axes.set_xlabel, aims[0][0])
        _label(axes.set_ylabel, space.column_name(column))
        scale_for(axes, space, slice(column, column + 1))

    columns = np.flatnonzero(space.low < space.high).tolist() if len(points) > 1 else []
    return [Panel(f"The front between {aims[0][0]} and {aims[1][0]}", draw_front, 4.2)] + [
        Panel(f"{space.column_name(c)} along the front", partial(draw_setting, c), 2.0, False)
        for c in (columns if len(columns) <= _MOST_SETTINGS else [])
    ]


def effect_panels(table: list[dict[str, Any]], space: Space, title: str) -> list[Panel]:
    rows, columns = table[:_MOST_ROWS], {space.column_name(c): c for c in range(space.dim)}

    def draw_ranking(axes: Any) -> None:
        means, reaches = _with_reaches([r["effect"] for r in rows], [r["effect_ci"] for r in rows])
        axes.barh(range(len(rows)), means, 0.6, color=BLUE, alpha=0.6)
        axes.errorbar(means, range(len(rows)), xerr=reaches, fmt="none", color="0.15", capsize=3)
        _keep_in_view(axes.set_xlim, np.append(means, 0), np.column_stack([reaches, [0, 0]]))
        axes.set_xlim(left=0)
        _name_rows(axes, [row["name"] for row in rows])
        _label(axes.set_xlabel, f"effect on {title}")
        axes.set_title(_KEY, fontsize=9, color="0.3")

    return [Panel("The settings by their effect", draw_ranking, 1.4 + 0.28 * len(rows))] + [
        Panel(
            f"The change in {title} as {row['name']} moves",
            partial(_draw_curve, row, space, columns[row["name"]], title),
            2.4,
            False,
        )
        for row in table[:_MOST_CURVES]
    ]


def _draw_curve(row: dict[str, Any], space: Space, column: int, title: str, axes: Any) -> None:
    curve, choice = row["curve"], space.choices.get(column)

    def located(values: Sequence[Any]) -> HostArray:
        return np.array([v if choice is None else choice._index(v) for v in values], dtype=float)

    xs, is_unordered = located([at["value"] for at in curve]), space.unordered[column]
    ys, reaches = _with_reaches([at["change"] for at in curve], [at["change_ci"] for at in curve])
    if is_unordered:
        axes.errorbar(xs, ys, reaches, fmt="o", color=BLUE, capsize=3)
    else:
        axes.fill_between(xs, ys - reaches[0], ys + reaches[1], color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(xs, ys, "o-", color=BLUE, markersize=3.5)
    is_out = [at["verdict"] == "infeasible" for at in curve]
    axes.plot(xs[is_out], ys[is_out], "x", color="0.1", markersize=8)
    axes.plot(located([row["value"]]), [0], "D", color=ORANGE)
    ranges = [row["range"], *row["other_ranges"]] if row["range"] else []
    margin = 0.3 * (space.step[column] if choice is None else 1)
    for ends in [(v, v) for each in ranges for v in each] if is_unordered else ranges:
        low, high = located(ends)
        axes.axvspan(low - margin, high + margin, color="#009E73", alpha=0.18, zorder=0)
    _keep_in_view(axes.set_ylim, ys, reaches)
    if choice is not None:
        every = -(-len(xs) // _MOST_SETTINGS)
        names = [_short(label_of(at["value"])) for at in curve[::every]]
        is_crowded = sum(map(len, names)) > 30
        axes.set_xticks(xs[::every], names, parse_math=False, rotation=30 * is_crowded)
    elif space.log[column]:
        axes.set_xscale("log")
    elif space.integer[column]:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    _label(axes.set_xlabel, row["name"])
    _label(axes.set_ylabel, f"change in {_short(title)}")


def _with_reaches(means: list[float], intervals: list[Any]) -> tuple[HostArray, HostArray]:
    """How far each interval goes down and up. An open one goes well out of view."""
    centres = np.array(means, dtype=float)
    reaches = np.abs(np.reshape(intervals, (-1, 2)).T - centres)
    far = 100 * np.fmax.reduce(np.abs(centres), initial=1e-300)
    return centres, np.nan_to_num(reaches, posinf=far)


def _keep_in_view(set_limits: Any, means: HostArray, reaches: HostArray) -> None:
    """Intervals from a few samples may be so wide that the means would all look alike."""
    if np.isfinite(means).any() and (span := np.nanmax(means) - np.nanmin(means)) > 0:
        shown = np.minimum(
            reaches, max(span, 2 * np.median(reaches)) if reaches.max() < 50 * span else span
        )
        low, high = np.nanmin(means - shown[0]), np.nanmax(means + shown[1])
        set_limits(low - 0.06 * (high - low), high + 0.06 * (high - low))


def _is_wide(means: HostArray) -> bool:
    """A blow-up: most of the points would lie flat along the axis."""
    return len(means) > 2 and means.min() > 0 and means.max() > _WIDE * np.median(means)


def _name_rows(axes: Any, names: list[Any]) -> None:
    axes.set_yticks(range(len(names)), list(map(_short, names)), parse_math=False)
    axes.set_ylim(len(names) - 0.4, -0.6)


def _label(set_label: Any, text: str) -> None:
    set_label(text, parse_math=False)


def _short(name: Any) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= _LONGEST_LABEL else f"{text[:12]}\u2026{text[-11:]}"
