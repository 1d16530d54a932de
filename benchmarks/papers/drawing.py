"""The plots of docs/papers.md."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from simopt._results.plot import line_style

PLOTS = Path(__file__).parents[2] / "docs" / "plots"


def draw(name, panels, xlabel, ylabel, log_x=False):
    """`panels` maps a title to its curves, each a label with its x and y."""
    figure = Figure(figsize=(3.5 * len(panels) + 1.8, 3.2), layout="constrained")
    for axes, (title, curves) in zip(
        figure.subplots(1, len(panels), squeeze=False)[0], panels.items(), strict=True
    ):
        for number, (label, (x, y)) in enumerate(curves.items()):
            axes.plot(x, np.maximum(y, 1e-16), label=label, **line_style(number, len(x)))
        axes.set(title=title, xlabel=xlabel, yscale="log", xscale="log" if log_x else "linear")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel(ylabel)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
    )
    figure.savefig(PLOTS / f"{name}.png", dpi=80)
