"""`--param`, `--start`, `--risk` and `--constraint`."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import click

from simopt._core.checks import warn_if_thousands
from simopt._problem.objectives import Constraint, CVaR, MeanStd, MeanVariance, Objective
from simopt._space.kinds import Int

_PARAM_FORM = "NAME=LOW:HIGH or NAME=int:LOW:HIGH, as in rate=0.5:2 or nurses=int:1:10"
_START_FORM = "NAME=VALUE, as in rate=1.5"
_RISK_FORM = "variance:WEIGHT, std:WEIGHT or cvar:LEVEL, as in cvar:0.95"
_CONSTRAINT_FORM = "'NAME<=LIMIT' or 'NAME>=LIMIT', in quotes, as in 'late<=0.05'"
_RISKS: dict[str, Any] = {"variance": MeanVariance, "std": MeanStd, "cvar": CVaR}


def parse_objective(output: str | None, risk: str | None) -> Objective:
    if risk is None:
        return output
    kind, _, number = risk.partition(":")
    try:
        make, value = _RISKS[kind.strip().lower()], float(number)
    except (KeyError, ValueError):
        raise _wrong_form("--risk", risk, _RISK_FORM) from None
    objective: Objective = make(output, value)
    return objective


def parse_constraint(text: str) -> Constraint:
    try:
        name, side, number = re.split(r"([<>])=?", text)
        limit = float(number)
    except ValueError:
        raise _wrong_form("--constraint", text, _CONSTRAINT_FORM) from None
    return Constraint(name.strip(), **{"upper" if side == "<" else "lower": limit})


def parse_bounds(texts: Iterable[str]) -> dict[str, Any]:
    bounds: dict[str, Any] = {}
    for text, name, value in _assignments("--param", texts, _PARAM_FORM):
        parts = [part.strip() for part in value.split(":")]
        kind = parts.pop(0).lower() if parts[0].lower() in ("int", "float") else "float"
        try:
            low, high = (float(part) if part else None for part in parts)
        except ValueError:
            raise _wrong_form("--param", text, _PARAM_FORM) from None
        for part in parts if kind == "int" else ():
            warn_if_thousands(name, part)
        ends: Any = [int(end) if end and end.is_integer() else end for end in (low, high)]
        bounds[name] = Int(*ends) if kind == "int" else (low, high)
    return bounds


def parse_start(texts: Iterable[str]) -> dict[str, float]:
    start = {}
    for text, name, value in _assignments("--start", texts, _START_FORM):
        try:
            start[name] = float(value)
        except ValueError:
            raise _wrong_form("--start", text, _START_FORM) from None
    return start


def _assignments(option: str, texts: Iterable[str], form: str) -> Iterator[tuple[str, str, str]]:
    seen = set()
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not name or not equals:
            raise _wrong_form(option, text, form)
        if name in seen:
            raise click.UsageError(f"{option} names {name!r} twice")
        seen.add(name)
        yield text, name, value


def _wrong_form(option: str, text: str, form: str) -> click.UsageError:
    hint = " (decimals take a point, not a comma)" if "," in text else ""
    return click.UsageError(f"can't read {option} {text!r}{hint}: write {form}")
