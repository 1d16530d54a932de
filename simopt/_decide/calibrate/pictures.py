"""The pictures of a calibration: the observed values against the fitted band."""

import itertools
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from simopt._core.figures import BLUE, ORANGE, Panel, set_label, shortened
from simopt._problem.objectives import UNTITLED

_MOST_SERIES, _MOST_NUMBERS = 12, 12


def fit_panels(table: list[dict[str, Any]]) -> list[Panel]:
    groups = [list(rows) for _, rows in itertools.groupby(table, lambda row: row["output"])]
    series = [rows for rows in groups if len(rows) > 1][:_MOST_SERIES]
    numbers = [rows for rows in groups if len(rows) == 1][:_MOST_NUMBERS]
    return [
        Panel(
            f"The observed {rows[0]['output'] or UNTITLED} beside the fitted model",
            partial(_draw, rows, has_key=not place),
            (2.8 if len(rows) > 1 else 1.1) + 0.3 * (not place),
            is_wide=len(rows) > 1 or not place,
        )
        for place, rows in enumerate(series + numbers)
    ]


def _draw(rows: list[dict[str, Any]], axes: Any, has_key: bool) -> None:
    keys, name = ("observed", "fitted", "low", "high"), shortened(rows[0]["output"] or UNTITLED)
    observed, fitted, low, high = (np.array([row[key] for row in rows]) for key in keys)
    band = {"color": BLUE, "alpha": 0.2, "linewidth": 0, "label": "95% of the model's observations"}
    mean = {"color": BLUE, "label": "fitted mean"}
    seen = {
        "color": ORANGE,
        "label": "observed",
        "markersize": np.clip(40 / len(rows) ** 0.5, 1.5, 6),
    }
    if len(rows) == 1:
        axes.fill_betweenx([-1, 1], low[0], high[0], **band)
        axes.plot([fitted[0]] * 2, [-1, 1], **mean)
        axes.plot(observed, [0], "o", **seen)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        set_label(axes.set_xlabel, name)
    else:
        axes.fill_between(range(len(rows)), low, high, **band)
        axes.plot(fitted, **mean)
        axes.plot(observed, "o", **seen)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.set_xlabel("entry, row by row" if isinstance(rows[0]["entry"], tuple) else "entry")
        set_label(axes.set_ylabel, name)
    if has_key:
        where = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "columnspacing": 1}
        axes.legend(ncols=3, frameon=False, fontsize=8, **where)
