"""Options that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import click

_Command = TypeVar("_Command", bound=Callable[..., Any])


class Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written 1e6."""

    name = "integer"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            if float(value).is_integer():
                return int(float(value))
        except ValueError:
            pass
        self.fail(f"{value!r} is not a whole number", param, ctx)


_EXECUTION = [
    click.option(
        "--workers", metavar="N|ADDRESS", help="Processes, or a Dask scheduler's address."
    ),
    click.option("--timeout", type=float, metavar="SECONDS", help="End a replication after this."),
    click.option(
        "--on-error",
        type=click.Choice(["raise", "skip"]),
        default="raise",
        show_default=True,
        help="Stop at a failed replication, or count it and steer away.",
    ),
    click.option("--backend", metavar="NAME", help="numpy, cupy or torch.  [default: numpy]"),
    click.option("--device", help="A GPU's number, for cupy."),
    click.option("--dtype", type=click.Choice(["float64", "float32"]), help="[default: float64]"),
]


def execution_options(command: _Command) -> _Command:
    for option in reversed(_EXECUTION):
        command = option(command)
    return command


@contextmanager
def connected(options: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """The options that were given, with `workers` as a count or an open Dask client."""
    options = {name: value for name, value in options.items() if value is not None}
    workers = options.get("workers", "")
    if ":" not in workers:
        if workers:
            options["workers"] = Count().convert(workers, None, None)
        yield options
        return
    try:
        from distributed import Client
    except ImportError:
        raise click.UsageError('a scheduler\'s address needs Dask: pip install ".[dask]"') from None
    with Client(workers, set_as_default=False) as client:
        yield options | {"workers": client}
