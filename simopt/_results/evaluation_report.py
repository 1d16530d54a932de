"""What a report says of the result of `evaluate`."""

# ruff: noqa: SLF001 (it is the result's own view)

from typing import Any, TypeAlias

import numpy as np

from simopt._core import html
from simopt._core.formatting import estimate_cell, estimate_text, means_text
from simopt._results.evaluation_plot import MOST_PANELS, evaluation_panels, numbers_of

Evaluation: TypeAlias = Any  # its module imports this one


def evaluation_sections(e: Evaluation) -> list[str]:
    numbers, arrays = numbers_of(e), e._arrays
    lead = f"The model was run {e.samples.shape[0]:,} times"
    lead += f", of which {e.failures:,} failed and are left out." if e.failures else "."
    if not np.ndim(e.mean) and not np.isnan(e.mean):
        lead += f" The estimate of the {numbers[0].name} is {estimate_text(e.mean, e.ci)}."
    parts = [html.paragraph(lead, "answer")]
    if e._origin.point:
        parts.append(html.paragraph(f"The setting was {e._origin.point}."))
    if e.message:
        parts.append(html.paragraph(e.message, "note"))
    rows = [[each.name, estimate_cell(each.mean, each.ci)] for each in numbers]
    rows += [[name or "array", means_text(array.mean)] for name, array in arrays.items()]
    parts += [html.heading("What it gives"), html.table(["output", "average"], rows)]
    if series := [array for array in arrays.values() if array.has_warmup]:
        parts.append(html.heading("The warm-up"))
        parts.append(
            html.paragraph(
                "The first entries of a series may reflect how the model was started, and not its "
                "long run. That matters only if the long run is what you want to know."
            )
        )
        parts += [
            html.paragraph(each.verdict(), "lead" if each.warmup().is_settled else "note")
            for each in series
        ]
    parts.append(html.heading("The pictures"))
    if len(rows) > MOST_PANELS:
        parts.append(html.paragraph(f"These show {MOST_PANELS} of the {len(rows):,} outputs."))
    return [*parts, html.pictures(evaluation_panels(e))]
