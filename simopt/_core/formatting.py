"""Numbers as people read them."""

import math
from collections.abc import Sequence
from typing import Any

_MOST_SHOWN = 20


def estimate_text(value: float, interval: Sequence[float]) -> str:
    """A value and its interval, with enough digits to tell the two ends apart."""
    low, high = interval
    if math.isnan(value):
        return "not estimated"
    if low == high == value:
        return f"{value:.6g}"
    digits = 6
    if 0 < high - low < math.inf:
        digits = math.ceil(math.log10(max(abs(low), abs(high)) / (high - low))) + 2
    digits = min(max(digits, 3), 15)
    return f"{_rounded(value, digits)} (95% CI {_rounded(low, digits)} to {_rounded(high, digits)})"


def point_text(point: dict[str, Any] | list[Any]) -> str:
    named = isinstance(point, dict)
    pairs = list(point.items()) if isinstance(point, dict) else [("", value) for value in point]
    items = [
        (f"{name}=" if named else "") + (str(value) if type(value) is int else f"{value:.6g}")
        for name, value in pairs[:_MOST_SHOWN]
    ]
    if len(pairs) > _MOST_SHOWN:
        items.append(f"... {len(pairs) - _MOST_SHOWN:,} more")
    return ", ".join(items) if named else f"[{', '.join(items)}]"


def _rounded(value: float, digits: int) -> str:
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e9 else f"{value:.{digits}g}"


def table_text(
    header: Sequence[str], rows: Sequence[Sequence[str]], right: Sequence[int] = ()
) -> str:
    """Aligned columns, of which those in `right` are numbers."""
    lines = [
        ["".join(c if c.isprintable() else " " for c in cell) for cell in row]
        for row in (header, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(widths[i]) if i in right else cell.ljust(widths[i])
            for i, cell in enumerate(line)
        ).rstrip()
        for line in lines
    )
