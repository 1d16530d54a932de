"""Options that several commands share."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from typing import Any, TypeVar

import click

from simopt._core.clock import seconds_in

_Command = TypeVar("_Command", bound=Callable[..., Any])
_POWERS = {"k": 3, "m": 6, "g": 9, "b": 9}


class Count(click.ParamType):  # type: ignore[type-arg]
    """A whole number, which may be written 10,000, 10k or 1e4."""

    name = "integer"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        text = str(value).strip()
        if re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", text):
            whole = text.replace(".", "")
            self.fail(
                f"{value!r} is ambiguous: if you mean {int(whole):,}, write {whole}",
                param,
                ctx,
            )
        if re.fullmatch(r"[1-9]\d{0,2}([,'\s]\d{3})+", text):
            text = re.sub(r"\D", "", text)
        power = _POWERS.get(text[-1:].lower(), 0)
        with suppress(ArithmeticError, ValueError):
            number = Decimal(text[:-1] if power else text).scaleb(power)
            if number == number.to_integral_value() and abs(number) < 10**30:
                return int(number)
        self.fail(f"{value!r} is not a whole number, such as 2500, 2,500 or 2.5k", param, ctx)


class Duration(click.ParamType):  # type: ignore[type-arg]
    name = "time"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return seconds_in("the time", value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


class Share(click.ParamType):  # type: ignore[type-arg]
    """A precision, written 0.05 or 5%."""

    name = "share"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        from simopt._statistics.precision import checked_precision

        text = str(value).strip()
        with suppress(ValueError):
            value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        try:
            return checked_precision(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def options_of(*options: Callable[[Any], Any]) -> Callable[[_Command], _Command]:
    """Several options as one decorator."""

    def decorated(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorated


execution_options = options_of(
    click.option(
        "--workers", metavar="N|ADDRESS", help="Processes, or a Dask scheduler's address."
    ),
    click.option("--timeout", type=Duration(), help="End a replication after this: 90, 90s or 2h."),
    click.option(
        "--on-error",
        type=click.Choice(["raise", "skip"]),
        help="Stop at a failed replication, or count it and steer away.  "
        "[default: raise, or as a scenario says]",
    ),
    click.option("--backend", metavar="NAME", help="numpy, cupy, torch or jax.  [default: numpy]"),
    click.option("--device", help="A GPU's number, for cupy."),
    click.option("--dtype", type=click.Choice(["float64", "float32"]), help="[default: float64]"),
)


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
    for name in ("distributed", "distributed.client", "tornado"):  # our error says it in a line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with Client(workers, set_as_default=False) as client:
        yield options | {"workers": client}
