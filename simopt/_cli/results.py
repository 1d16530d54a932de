"""Where a command's result goes: the terminal or JSON, a picture and a report."""

import dataclasses
import shlex
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from simopt._cli.options import options_of
from simopt._cli.output import print_json, reserve_stdout

_FILE = click.Path(dir_okay=False, path_type=Path)
_STARTED = time.monotonic()
_EXIT, _DRAWING = 0.4, 1.2  # seconds, about

result_options = options_of(
    click.option("--plot", type=_FILE, help="Draw the result, as PNG, SVG or PDF."),
    click.option("--report", type=_FILE, metavar="FILE.html", help="Write a page to pass on."),
    click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object."),
)


class Destination:
    """It takes its options out of `options`, and refuses now what would fail after the run."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._plot, self._report = options.pop("plot"), options.pop("report")
        self._has_seed = options["seed"] is not None
        if self._plot is not None:
            check_plot_file(self._plot)
        if self._report is not None:
            from simopt._results.report import check_report_file

            try:
                check_report_file(self._report)
            except ValueError as error:
                raise click.UsageError(str(error)) from None
        self._stdout = reserve_stdout() if options.pop("as_json") else None

    def within_time(self, options: dict[str, Any]) -> dict[str, Any]:
        """Take from any time limit what loading took, and what drawing and exiting will."""
        if "time_limit" not in options:
            return options
        left = options["time_limit"] - (time.monotonic() - _STARTED)
        after = _EXIT + _DRAWING * (bool(self._plot) + bool(self._report))
        return options | {"time_limit": max(left - after, 0.7 * left, 1e-3)}

    def send(self, result: Any, fields: dict[str, Any], lines: Sequence[str] = ()) -> None:
        """`fields` are those of the JSON object. Without JSON, `lines` follow the result."""
        if self._stdout is not None:
            print_json(fields, self._stdout)
        else:
            click.echo("\n".join([repr(result), *lines]))
        if self._plot is not None:
            result.plot(self._plot)
        if self._report is not None:
            seed = [] if self._has_seed else ["--seed", str(result.seed)]
            words = ["simopt", *sys.argv[1:], *seed]
            origin = result._origin._replace(call=shlex.join(words))
            dataclasses.replace(result, _origin=origin).report(self._report)


def check_plot_file(file: Path) -> None:
    from matplotlib.backend_bases import FigureCanvasBase

    if file.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise click.UsageError(f"--plot {file}: end the name with .png, .svg or .pdf")
    if not file.parent.is_dir():
        raise click.UsageError(f"--plot {file}: there is no folder {file.parent}")
