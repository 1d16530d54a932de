"""Methods of dataclasses and named tuples, which Python makes without leaving any source."""

import dataclasses
import inspect
import types
from typing import Any

from simpy.core import BoundClass

from simopt._compiler.reading.source import written
from simopt._compiler.runtime.protocols import is_identical
from simopt._compiler.territory import MISSING

_OF_NAMED_TUPLES = "_make", "_replace", "_asdict"
_COMPARISONS = {"__eq__": "==", "__lt__": "<", "__le__": "<=", "__gt__": ">", "__ge__": ">="}


def readable(base: Any, name: str) -> Any:
    """That attribute of a class, with source if it is a method."""
    attribute = vars(base)[name]
    if issubclass(base, tuple) and name in vars(base).get("_fields", ()):
        return property(written(f"def field(self): return self._at({base._fields.index(name)})"))
    if type(attribute) is BoundClass:
        text = f"def {name}(self, /, *args, **keywords): return event(self, *args, **keywords)"
        return written(text, event=attribute.cls)
    if issubclass(base, tuple) and "_fields" in vars(base) and name in _OF_NAMED_TUPLES:
        return _named_tuples_method(base._fields, name)
    code = getattr(inspect.unwrap(attribute), "__code__", None) if callable(attribute) else None
    if not (dataclasses.is_dataclass(base) and code and code.co_filename == "<string>"):
        return attribute
    if name == "__init__":
        return _initializer(base)
    compared = [field.name for field in dataclasses.fields(base) if field.compare]
    own, other = ("".join(f"getattr({o}, {n!r}), " for n in compared) for o in ("self", "other"))
    if name == "__hash__":  # which agrees with __eq__
        return written("def __hash__(self): return 0")
    if name == "__eq__":
        same = "".join(f" and same(getattr(self, {n!r}), getattr(other, {n!r}))" for n in compared)
        text = f"def __eq__(self, other): return type(self) is type(other){same}"
        return written(
            text, same=written("def same(a, b): return one(a, b) or a == b", one=is_identical)
        )
    if name in _COMPARISONS:
        return written(f"def {name}(self, other): return ({own}) {_COMPARISONS[name]} ({other})")
    return attribute


def _named_tuples_method(fields: tuple[str, ...], name: str) -> Any:
    """Each field is written out, so that it keeps its own type."""
    places = list(enumerate(fields))
    if name == "_asdict":
        entries = ", ".join(f"{field!r}: self._at({at})" for at, field in places)
        return written(f"def _asdict(self): return {{{entries}}}")
    if name == "_make":
        items = ", ".join(f"items._at({at})" for at, _ in places)
        text = f"""def _make(cls, iterable):
            items = iterable if isinstance(iterable, tuple) else list(iterable)
            if len(items) != {len(fields)}:
                raise TypeError("the number of fields is wrong")
            return cls({items})"""
        return classmethod(written(text))
    given = "".join(f", {field}=_old" for field in fields)
    items = ", ".join(f"_self._at({at}) if {field} is _old else {field}" for at, field in places)
    text = f"def _replace(_self{given}): return _type(_self)({items})"
    return written(text, _old=MISSING, _type=type)


def _initializer(base: Any) -> Any:
    given = list(inspect.signature(base.__init__).parameters.values())[1:]
    fields = {field.name: field for field in dataclasses.fields(base)}
    scope: dict[str, Any] = {"fresh_": dataclasses.MISSING}
    body = []
    for name, field in fields.items():
        value = name if field.init else f"default_{name}"
        scope |= {f"default_{name}": field.default, f"make_{name}": field.default_factory}
        if field.default_factory is not dataclasses.MISSING:
            value = f"make_{name}()" + f" if {name} is fresh_ else {name}" * field.init
        elif not field.init and field.default is dataclasses.MISSING:
            continue
        body.append(f"setattr(self_, {name!r}, {value})")
    extra = [each for each in given if each.name not in fields]
    scope |= {f"default_{each.name}": each.default for each in extra}
    if hasattr(base, "__post_init__"):
        body.append(f"self_.__post_init__({', '.join(each.name for each in extra)})")
    names = [p.name + f"=default_{p.name}" * (p.default is not p.empty) for p in given]
    by_position = sum(each.kind is not each.KEYWORD_ONLY for each in given)
    names[by_position:by_position] = ["*"] * (by_position < len(given))
    return written(f"def __init__(self_, {', '.join(names)}): {'; '.join(body) or 'pass'}", **scope)


def _as_dict(base: Any) -> Any:
    items = (f"{f.name!r}: plain(getattr(self, {f.name!r}))" for f in dataclasses.fields(base))
    return written(f"def as_dict(self, plain): return {{{', '.join(items)}}}")


def _replaced(base: Any) -> Any:
    names = [field.name for field in dataclasses.fields(base) if field.init]
    parameters = "".join(f", {name}=fresh_" for name in names)
    values = ", ".join(f"{n}=getattr(self_, {n!r}) if {n} is fresh_ else {n}" for n in names)
    text = f"def replace(self_{parameters}): return type(self_)({values})"
    return written(text, fresh_=dataclasses.MISSING)


def _named_fields(base: Any) -> Any:
    return tuple(
        types.SimpleNamespace(name=each.name, default=each.default, type=each.type, init=each.init)
        for each in dataclasses.fields(base)
    )


# What makes each of the attributes on which the functions of `dataclasses` rest.
RECORD_PARTS = {"$as_dict": _as_dict, "$replaced": _replaced, "$named_fields": _named_fields}


def tuple_maker(kind: Any) -> Any:
    """A function from a named tuple's arguments to a plain tuple of them."""
    names = [
        name + f"=defaults_[{name!r}]" * (name in kind._field_defaults) for name in kind._fields
    ]
    items = "".join(f"{name}, " for name in kind._fields)
    text = f"def {kind.__name__}({', '.join(names)}): return ({items})"
    return written(text, defaults_=kind._field_defaults)
