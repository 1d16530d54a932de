"""Reading and setting attributes, by Python's rules."""

import enum
import functools
import types
from collections.abc import Callable
from typing import Any, NamedTuple

from simopt._compiler.lowering.invoking import Invoking
from simopt._compiler.lowering.values import Value
from simopt._compiler.reading.flow import Routine
from simopt._compiler.refusal import Unsupported
from simopt._compiler.runtime import catalogue, protocols, words
from simopt._compiler.runtime.draws.stream import Stream
from simopt._compiler.territory import MISSING, unwrapped
from simopt._compiler.typed import kinds
from simopt._compiler.typed.classes import class_of, declared, find, title
from simopt._compiler.typed.kinds import Class, Known
from simopt._compiler.typed.program import Static
from simopt._core.user_code import is_compilable, is_runtime


class Way(NamedTuple):
    """Where an attribute is found. Classes that agree on this share their code."""

    inherited: Static | None = None
    has_field: bool = False
    declared: Any = None
    known: Any = None  # the kind of a module or a class
    lacking: str = ""  # what to say if the runtime lacks what the real class has


class Attributes(Invoking):
    def way(self, owner: Value, cls: Class, name: str, after: type | None = None) -> Way:
        if isinstance(known := next(k for k in owner.type if k.cls is cls), Known):
            return Way(known=known)
        inherited, sort = find(self.program, cls, name, after), declared(cls, name)
        if inherited and isinstance(inherited.initial, property):
            return Way(inherited)
        is_result = cls.python is types.GeneratorType and name in ("$yielded", "$returned")
        has_field = after is None and bool(sort or is_result or self.field_type(owner, name, cls))
        if inherited or has_field or cls is kinds.IS_NONE.cls:
            return Way(inherited, has_field, sort)
        return Way(lacking=self._lack(cls, name))

    @staticmethod
    def _lack(cls: Class, name: str) -> str:
        if name.startswith("$") or name.endswith("__"):
            what = _USES.get(name, "be used in this way" if "$" in name else f"be asked for {name}")
            return f"in a kernel, {title(cls)} can't {what}"
        is_ours = _has_runtime_base(cls)
        if cls.python is Stream:
            return f"a kernel's rng has no {name!r}; draw that from np.random.default_rng(seed)"
        if is_ours and (hasattr(cls.python, name) or catalogue.is_inner_name(cls.python, name)):
            return f"in a kernel, {title(cls)} has no {name!r}; see the list in docs/compiling.md"
        return ""

    def attribute(self, owner: Value, name: str, after: type | None = None) -> Value:
        if name == "__class__":
            return self.type_of(owner)
        if name == "__dict__":
            raise Unsupported("a kernel has no __dict__; write out a dict of the attributes")
        return self.by_class(
            owner,
            lambda cls: self.way(owner, cls, name, after),
            lambda way, part: self.found(way, part, name, lambda: self._missing(way, name)),
        )

    def _missing(self, way: Way, name: str) -> Value:
        if way.lacking:
            raise Unsupported(way.lacking)
        if way.known:
            raise Unsupported(catalogue.complaint(way.known.constant, name))
        return self.throw(AttributeError(f"there is no attribute {name!r}"))  # type: ignore[no-any-return]

    def found(self, way: Way, owner: Value, name: str, missing: Callable[[], Value]) -> Value:
        def inherited() -> Value:
            return self._bound_to(owner, way.inherited) if way.inherited else missing()

        if way.known:
            return self._of_known(way.known.constant, name) or missing()
        if not way.has_field:
            return inherited()
        if name.startswith("$") and way.inherited:
            return self.field(owner, name, kinds.widened(self.static_value(way.inherited).type))
        is_ours = self.instance.routine.is_runtime and self.step.action == "attribute"
        if is_ours and not way.inherited and all(_has_runtime_base(k.cls) for k in owner.type):
            return self.field(owner, name)
        if way.declared or (name.startswith("$") and not self._is_optional):
            return self.field(owner, name)
        value = self.field(owner, name, kinds.UNSET)
        is_unset = self.code.op("eq", value.operand, words.UNSET)
        if not way.inherited and not self._is_optional:
            with self.unlikely(is_unset):
                missing()
            return self.retyped(value, value.type - kinds.UNSET)
        own = functools.partial(self.retyped, value, value.type - kinds.UNSET)
        return self.choose([(lambda: is_unset, inherited), (None, own)])

    _is_optional = False

    def optional(self, owner: Value, name: str) -> Value:
        """The attribute, or unset."""

        def sought(way: Way, part: Value) -> Value:
            cls = next(iter(part.type)).cls
            if way.lacking and not name.endswith("__") and hasattr(cls.python, name):
                raise Unsupported(way.lacking)
            return self.found(way, part, name, lambda: self.only(kinds.IS_UNSET))

        self._is_optional = True
        try:
            return self.by_class(owner, lambda cls: self.way(owner, cls, name), sought)
        finally:
            self._is_optional = False

    def method_of(self, way: Way) -> Any:
        """The function, if that is sure to be a plain method."""
        if way.inherited and not way.has_field:
            self.watched(way.inherited)
            function = unwrapped(way.inherited.initial)
            if isinstance(function, types.FunctionType) and not way.inherited.is_changed:
                return function
        return None

    def _bound_to(self, owner: Value, inherited: Static) -> Value:
        initial = inherited.initial
        if isinstance(initial, property):
            return self.invoke(initial.fget, [owner])
        if isinstance(initial, staticmethod):
            return self.constant(initial.__func__)
        if isinstance(initial, classmethod):
            return self._method(self.constant(initial.__func__), self.type_of(owner))
        if hasattr(type(initial), "__get__") and not callable(initial):
            raise Unsupported(f"a kernel can't follow {type(initial).__name__}; use @property")

        def is_function(cls: Class) -> bool:
            return isinstance(cls.code, types.FunctionType | Routine)

        return self.by_class(
            self.static_value(inherited),
            is_function,
            lambda binds, value: self._method(value, owner) if binds else value,
        )

    def _method(self, function: Value, owner: Value) -> Value:
        site = self.site(class_of(self.program, protocols.Method), function.type)
        return self.new(site, function=function, owner=owner)

    def type_of(self, value: Value) -> Value:
        return self.by_class(value, lambda cls: cls.python, lambda python, _: self.constant(python))

    def _of_known(self, thing: Any, name: str) -> Value | None:
        if isinstance(thing, types.ModuleType) and is_compilable(thing) and name in vars(thing):
            return self.static_value(self.program.static(vars(thing), name))
        if isinstance(thing, enum.EnumType) and name in thing.__members__:
            return self.constant(thing[name])
        if isinstance(thing, type) and (inherited := self._class_attribute(thing, name)):
            if isinstance(inherited.initial, classmethod):
                return self._method(self.constant(inherited.initial.__func__), self.constant(thing))
            if isinstance(inherited.initial, staticmethod):
                return self.constant(inherited.initial.__func__)
            return self.static_value(inherited)
        is_open = isinstance(thing, types.ModuleType) or name == "__name__"
        found = getattr(thing, name, MISSING) if is_open else catalogue.member(thing, name)
        return None if found is MISSING else self.constant(found)

    def _class_attribute(self, python: type, name: str) -> Static | None:
        is_compiled = is_compilable(catalogue.stand_in_class(python)) or issubclass(
            python, BaseException
        )
        return find(self.program, class_of(self.program, python), name) if is_compiled else None

    def set_attribute(self, owner: Value, name: str, value: Value) -> Value:
        def way(cls: Class) -> Any:
            if isinstance(kind := next(k for k in owner.type if k.cls is cls), Known):
                return Way(known=kind)
            inherited = find(self.program, cls, name)
            if inherited and isinstance(inherited.initial, property):
                return Way(inherited)
            if not self.instance.routine.is_runtime and catalogue.is_inner_name(cls.python, name):
                return Way(lacking=f"in a kernel, {name!r} of {title(cls)} can't be replaced")
            return Way(has_field=isinstance(kind, kinds.Site), declared=declared(cls, name))

        def stored(way: Way, part: Value) -> Value:
            if way.known:
                return self.set_static(self._settable(way.known.constant, name), value)
            if way.inherited and way.inherited.initial.fset:
                return self.invoke(way.inherited.initial.fset, [part, value])
            if way.inherited and is_runtime(way.inherited.owner.__module__):
                raise Unsupported(f"in a kernel, {name!r} of this object can't be set")
            return self.set_field(part, name, value) if way.has_field else self._missing(way, name)

        return self.by_class(owner, way, stored)

    def _settable(self, thing: Any, name: str) -> Static:
        if isinstance(thing, types.ModuleType) and is_compilable(thing):
            return self.program.static(vars(thing), name)
        if not (isinstance(thing, type) and is_compilable(thing)):
            raise Unsupported(catalogue.complaint(thing))
        if name not in vars(thing) or not (static := self._class_attribute(thing, name)):
            raise Unsupported(f"give {name!r} a first value in the body of class {thing.__name__}")
        return static


def _has_runtime_base(cls: Class) -> bool:
    return any(is_runtime(base.__module__) for base in cls.bases)


_USES = {
    "__iter__": "be looped over",
    "__getitem__": "be indexed",
    "__setitem__": "be changed by index",
    "__len__": "be asked for its length",
    "__contains__": "stand after `in`",
    "__enter__": "stand after `with`",
    "__call__": "be called",
}
