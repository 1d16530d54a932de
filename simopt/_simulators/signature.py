"""How a simulator wants to be called, read from its signature."""

import inspect
import reprlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from simopt._space.space import Space

_Kind = inspect.Parameter
_POSITIONAL = (_Kind.POSITIONAL_ONLY, _Kind.POSITIONAL_OR_KEYWORD)
_BY_KEYWORD = (_Kind.POSITIONAL_OR_KEYWORD, _Kind.KEYWORD_ONLY)
_VARIADIC = (_Kind.VAR_POSITIONAL, _Kind.VAR_KEYWORD)
_SOURCES = ("rng", "seed")


@dataclass(frozen=True)
class Convention:
    """Which of "rng" and "seed" follows `x` by position, and which go by keyword."""

    second: str | None = None
    keywords: tuple[str, ...] = ()
    fixed: dict[str, Any] = field(default_factory=dict)

    @property
    def sources(self) -> tuple[str, ...]:
        return (self.second, *self.keywords) if self.second else self.keywords

    def call(self, function: Callable[..., Any], point: Any, rng: Any, seed: int = 0) -> Any:
        """`point` is a dict for named parameters."""
        if self.second == "rng" and not self.keywords:
            return function(point, rng, **self.fixed)
        extras = {name: rng if name == "rng" else seed for name in self.keywords} | self.fixed
        if type(point) is dict:
            return function(**point, **extras)
        if self.second is None:
            return function(point, **extras)
        return function(point, rng if self.second == "rng" else seed, **extras)


def read_convention(function: Callable[..., Any], space: Space, form: str = "plain") -> Convention:
    try:
        signature = inspect.signature(function)
    except ValueError:  # some built-in functions keep theirs to themselves
        return Convention(fixed=space.fixed)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    # A default may be a whole data set.
    shown = [
        p.name if p.default is p.empty else f"{p.name}={reprlib.repr(p.default)}" for p in bare
    ]
    shown = [str(p) if p.kind in _VARIADIC else text for p, text in zip(bare, shown, strict=True)]
    title = f"{getattr(function, '__name__', 'the simulator')}({', '.join(shown)})"
    first = bare[0].name if bare else "params"
    advice = f"; to pass it all of x0 as one tree, write x0={{{first!r}: tree}}"
    _check_accepted(bare, space.names or (), title, advice if space.trees or space.types else "")
    _check_accepted(bare, tuple(space.fixed), title)
    if space.names is None:
        convention = _for_vector(_after_fixing(bare, space.fixed, title), title)
    else:
        convention = _for_names(bare, (*space.names, *space.fixed), title)
    if form != "plain" and "seed" in convention.sources:
        raise ValueError(f"{title}: a {form} simulator takes rng, not seed")
    return replace(convention, fixed=space.fixed)


def takes_vector(simulator: Any, names: Iterable[str] = ()) -> bool:
    """Whether it is written ``f(x, rng)``, and so can't take these names as keywords."""
    if not callable(simulator):
        return True
    try:
        declared = inspect.signature(simulator).parameters
    except ValueError:
        return False
    first = next(iter(declared.values()), None)
    # A Command takes either.
    is_optional = (
        first is not None and first.kind is _Kind.POSITIONAL_ONLY and first.default is None
    )
    return (
        list(declared)[:1] in (["x"], ["X"]) and not is_optional and not set(names) & set(declared)
    )


def _check_accepted(
    parameters: list[inspect.Parameter], names: tuple[str, ...], title: str, advice: str = ""
) -> None:
    if not any(p.kind is _Kind.VAR_KEYWORD for p in parameters):
        accepted = [p.name for p in parameters if p.kind in _BY_KEYWORD]
        for name in names:
            if name not in accepted:
                raise ValueError(f"{title} has no parameter {name!r}{advice}")


def _after_fixing(
    parameters: list[inspect.Parameter], fixed: dict[str, Any], title: str
) -> list[inspect.Parameter]:
    """Without the fixed ones. Whatever followed one of them can now be given only by keyword."""
    first = next((i for i, p in enumerate(parameters) if p.name in fixed), len(parameters))
    if parameters and not first:
        raise ValueError(f"{title} gets the vector as {parameters[0].name}, which can't be fixed")
    later = [p for p in parameters[first:] if p.name not in fixed and p.kind not in _VARIADIC]
    return parameters[:first] + [p.replace(kind=_Kind.KEYWORD_ONLY) for p in later]


def _required(parameter: inspect.Parameter) -> bool:
    return parameter.default is parameter.empty and parameter.kind not in _VARIADIC


def _for_vector(parameters: list[inspect.Parameter], title: str) -> Convention:
    if parameters and any(p.kind is _Kind.VAR_POSITIONAL for p in parameters[:2]):
        return Convention("rng")
    if not parameters or parameters[0].kind not in _POSITIONAL:
        raise ValueError(f"{title} takes no vector x; name its parameters with a dict of bounds")
    rest, second = parameters[1:], None
    if rest and rest[0].kind in _POSITIONAL:
        any_named = any(p.name in _SOURCES for p in rest)
        if rest[0].name in _SOURCES or (_required(rest[0]) and not any_named):
            second = "seed" if "seed" in rest.pop(0).name.lower() else "rng"
    for parameter in rest:
        if _required(parameter) and parameter.name not in _SOURCES:
            raise ValueError(
                f"{title} needs {parameter.name!r}, but gets only the vector x and rng or seed; "
                "to pass parameters by name, give the bounds as a dict, or the value in fixed="
            )
    return Convention(second, tuple(p.name for p in rest if p.name in _SOURCES))


def _for_names(
    parameters: list[inspect.Parameter], names: tuple[str, ...], title: str
) -> Convention:
    accepted = [p.name for p in parameters if p.kind in _BY_KEYWORD]
    sources = tuple(name for name in accepted if name in _SOURCES and name not in names)
    for parameter in parameters:
        if _required(parameter) and parameter.name not in (*names, *sources):
            raise ValueError(
                f"{title} needs parameter {parameter.name!r}: give it bounds, or a value in fixed="
            )
    return Convention(None, sources)
