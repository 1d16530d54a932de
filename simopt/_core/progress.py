"""The progress bar."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _is_terminal(stream: object) -> bool:
    return bool(getattr(stream, "isatty", bool)())


@contextmanager
def progress_bar(
    wanted: bool | None, total: int | Callable[[], int], unit: str
) -> Iterator[Callable[[int], None]]:
    """Yield a function that moves a bar on standard error. None shows it only on a terminal.

    A `total` that may grow is given as a function.
    """
    if not (_is_terminal(sys.stderr) if wanted is None else wanted):
        yield lambda count: None
        return
    from rich import progress as rich
    from rich.console import Console

    bar = rich.Progress(
        rich.BarColumn(bar_width=30),
        rich.TextColumn(f"{{task.completed:,}}/{{task.total:,}} {unit},"),
        rich.TimeRemainingColumn(),
        rich.TextColumn("left"),
        console=Console(stderr=True),
        transient=wanted is None,
        redirect_stdout=_is_terminal(sys.stdout),
    )
    planned = total if callable(total) else lambda: total
    task = bar.add_task("", total=planned())
    done, shown_at = 0, 0.0

    def advance(count: int) -> None:
        nonlocal done, shown_at
        done += count
        if (now := time.monotonic()) - shown_at > 0.05 or done == planned():
            shown_at = now
            bar.update(task, completed=done, total=planned())

    with bar:
        yield advance
