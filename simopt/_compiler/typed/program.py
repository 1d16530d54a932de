"""All that is known about a model so far, and which parts of it to look at again."""

import builtins
import re
import types
from collections import Counter
from collections.abc import Hashable
from typing import Any, NamedTuple

from simopt._compiler.reading.flow import Block, Routine, Step
from simopt._compiler.reading.statements import read
from simopt._compiler.refusal import Dropped, Place, Unsupported
from simopt._compiler.runtime import primitives, words
from simopt._compiler.typed.kinds import (
    INT_CLASS,
    Cell,
    Class,
    Kind,
    Known,
    Site,
    Stored,
    Type,
    joined,
)
from simopt._core.dependencies import UNBOUND, cell_value

_MOST_INSTANCES, _MOST_ONCE = 30_000, 3000
_MOST_COPIED_STEPS = 150  # of a model's function; further calls of it share one instance


class Call(NamedTuple):
    """`purpose` tells apart the calls of one step. `starred` counts arguments that are packed."""

    step: Step
    purpose: Any
    starred: int
    owner: Kind | None  # the argument's for which all calls share an instance, if they do


class Origin(NamedTuple):
    """A step of the model's own code."""

    instance: "Instance"
    block: Block
    step: Step


class Instance:
    """A routine as it is typed for some of its calls.

    Attributes:
        states: The variables of each block.
        origin: The step on whose behalf it runs, unless it may run for several.
        lost: The steps that can't be compiled, each with its reason.
        meeting_dropped: Those that may come to look at a dropped value, inside a list or the like.
    """

    def __init__(
        self, number: int, routine: Routine, caller: "Instance | None", place: Place
    ) -> None:
        self.name = f"r{number}_{re.sub('[^a-zA-Z_]', '', routine.name)}"
        self.routine, self.caller = routine, caller
        self.place = place  # in the model's own code
        self.states: dict[Block, dict[str, Type]] = {}
        self.result, self.thrown = Cell(), Cell()
        self.stale: dict[Block, None] = {}
        self.is_being_typed = False
        self.runs_once = False
        self.frame: Site | None = None  # of a generator
        self.origin: Origin | None = None
        self.lost: dict[Step, Unsupported] = {}
        self.meeting_dropped: dict[Step, Unsupported] = {}

    @property
    def loses_its_step(self) -> bool:
        """Whether the model's step is lost if this can't go on. It isn't if that ends only some
        case within the runtime, which may well never come up.
        """
        outermost = self
        while outermost.caller and outermost.caller.routine.is_runtime:
            outermost = outermost.caller
        is_shared = outermost.caller is None and not outermost.runs_once
        ends = [outermost.result]
        if outermost.frame:
            ends = [outermost.frame.cell("$yielded"), outermost.frame.cell("$returned")]
        return not self.routine.is_runtime or not (is_shared or any(end.type for end in ends))


class Static(Cell):
    """A global, a class's attribute or a cell of a closure. Unless changed, it is a constant."""

    def __init__(self, owner: Any, name: str, initial: Any) -> None:
        super().__init__()
        self.owner, self.name, self.initial = owner, name, initial
        self.is_changed = False


class Program:
    """The instances, classes and statics of a model.

    Attributes:
        left_out: The steps that are dropped, or worked out in Python.
        constant_calls: The operands of each call of the model's own code that has only constants.
        to_precompute: Those of such calls that Python is to work out, if it can.
        precomputes_tables: Whether it also works out each step on a constant table.
        outcomes: What Python has given for such a step and its operands.
        precomputed: The objects in those outcomes, by id.
        files: The state of each file that they depend on.
        is_reusable: Whether a snapshot and those files show all that they depend on.
    """

    def __init__(self, is_for_gpu: bool) -> None:
        self.is_for_gpu = is_for_gpu
        self.instances: dict[Hashable, Instance] = {}
        self.classes: dict[Hashable, Class] = {}
        self.statics: dict[tuple[int, str], Static] = {}
        self.raised = Cell()
        self.has_dropped, self.is_reusable, self.revisits = False, True, 0
        self.left_out: dict[Origin, None] = {}
        self.constant_calls: dict[Step, list[Any]] = {}
        self.to_precompute: set[Step] = set()
        self.has_constant_tables = self.precomputes_tables = False
        self.outcomes: dict[Hashable, Any] = {}
        self.precomputed: dict[int, Any] = {}
        self.files: dict[str, str] = {}
        self.stale: dict[Instance, None] = {}
        self.apart: set[Routine] = set()
        self._copied_steps: Counter[Routine] = Counter()
        self.by_owner: set[Routine] = set()
        self._shared: set[Routine] = set()
        self._routines: dict[Any, Routine] = {}
        self._kinds: dict[Hashable, Any] = {}
        self._interned: dict[Hashable, Any] = {}

    def afresh(self, to_precompute: set[Step]) -> "Program | None":
        """A program without types yet that leaves more to Python, if there is any more to leave."""
        if (
            to_precompute <= self.to_precompute
            and self.has_constant_tables <= self.precomputes_tables
        ):
            return None
        program = Program(self.is_for_gpu)
        program.to_precompute = self.to_precompute | to_precompute
        program.precomputes_tables = self.precomputes_tables or self.has_constant_tables
        program._routines = {f: own for f, own in self._routines.items() if not own.is_runtime}
        return program

    def interned(self, key: Any, constant: Any) -> Any:
        """The first constant that was made under this key, since all walks must agree on it."""
        return self._interned.setdefault(key, constant)

    def routine(self, function: Any) -> Routine:
        if function not in self._routines:
            routine = self._routines[function] = read(function)
            self._shared.update([routine] * (function in primitives.SHARED))
            self.by_owner.update([routine] * (function in primitives.BY_OWNER))
            self.apart.update([routine] * (function in primitives.APART))
        return self._routines[function]

    def instance(
        self, routine: Routine, caller: Instance | None, call: Call | None, place: Place, once: bool
    ) -> Instance:
        """A model's function has one for each call in the source. The runtime's has one for each
        chain of calls from there, so that each list keeps the type of its own items. So does any
        function for a call that is made just `once` in a replication.
        """
        whole_call, as_entry = (routine, caller, call), (routine, None, None)
        if known := self.instances.get(whole_call) or self.instances.get(as_entry):
            return known
        repeats, above = [], caller
        while above and (above.routine.is_runtime or not routine.is_runtime):
            repeats += [above] * (above.routine is routine)
            above = above.caller
        once &= not repeats and routine not in self._shared and len(self.instances) < _MOST_ONCE
        key: Hashable = whole_call
        if routine in self._shared:
            key, caller = routine, None
        elif call and call.owner:
            key, caller, once = (routine, call.owner), None, False
        elif not routine.is_runtime and self._copied_steps[routine] > _MOST_COPIED_STEPS:
            key, caller, once = (routine, call and call.starred), None, False
        elif not routine.is_runtime and not once:
            key, caller = (routine, call), None
        elif len(repeats) > 1:
            self.instances[key] = repeats[0]
        if len(self.instances) > _MOST_INSTANCES:
            raise Unsupported("the model is too large to compile")
        if key not in self.instances:
            self.instances[key] = Instance(len(self.instances), routine, caller, place)
            self.instances[key].runs_once = once
            self._copied_steps[routine] += sum(len(block.steps) for block in routine.blocks)
        self.instances[whole_call] = self.instances[key]
        return self.instances[key]

    def new_class(
        self, key: Hashable, python: Any, bases: tuple[type, ...] = (), code: Any = None
    ) -> Class:
        if key not in self.classes:
            tag = words.FIRST_FREE_TAG + len(self.classes)
            if tag >= words.WIDE_TAG:
                raise Unsupported(
                    "the model reads too many objects that aren't numbers, texts or lists"
                )
            self.classes[key] = Class(tag, python, bases)
            self.classes[key].code = code
        return self.classes[key]

    def site(self, key: Hashable, cls: Class, once: bool = False) -> Site:
        """An object that is made only once gets a fixed address, and so is a constant."""
        if (key, cls) not in self._kinds:
            new = self._kinds[key, cls] = Site(cls, is_single=once)
            new.only = Stored(new) if once else None
        site: Site = self._kinds[key, cls]
        return site

    def known(self, thing: Any) -> Kind:
        if (key := ("known", id(thing))) not in self._kinds:
            self._kinds[key] = Known(self.new_class(key, type(thing), code=thing), thing, True)
        kind: Kind = self._kinds[key]
        return kind

    def dropped(self, value: Dropped) -> Kind:
        self.has_dropped = True
        return self.known(self.interned(value, value))

    def callable_fields(self) -> set[Hashable]:
        """The names of the fields in which any object may hold a function."""
        sites = (kind for kind in self._kinds.values() if isinstance(kind, Site))
        cells = ((name, cell) for site in sites for name, cell in site.cells.items())
        functions = types.FunctionType, types.MethodType
        return {name for name, cell in cells if any(k.cls.python in functions for k in cell.type)}

    def literal(self, number: int) -> Kind:
        if number not in self._kinds:
            self._kinds[number] = Kind(INT_CLASS, number)
        kind: Kind = self._kinds[number]
        return kind

    def static(self, owner: Any, name: str, initial: Any = UNBOUND) -> Static:
        """`owner` is a module's globals, a cell, or a class, for which `initial` is given."""
        is_cell = isinstance(owner, types.CellType)
        if (key := (id(owner), "" if is_cell else name)) not in self.statics:
            if is_cell:
                initial = cell_value(owner)
            elif isinstance(owner, dict):
                initial = owner.get(name, getattr(builtins, name, UNBOUND))
            self.statics[key] = Static(owner, name, initial)
        return self.statics[key]

    def grow(self, cell: Cell, more: Type) -> None:
        if (grown := joined(cell.type, more)) != cell.type:
            cell.type = grown
            self.wake(cell)

    def wake(self, cell: Cell) -> None:
        for instance, block in cell.readers:
            self.revisit(instance, block)

    def revisit(self, instance: Instance, block: Block) -> None:
        instance.stale[block] = self.stale[instance] = None
        self.revisits += 1

    def flow(self, instance: Instance, block: Block, state: dict[str, Type]) -> dict[str, Type]:
        """Note that a block can be entered with these types; the result covers every entry."""
        old = instance.states.get(block)
        new = state if old is None else {name: joined(old[name], state[name]) for name in old}
        if new != old:
            instance.states[block] = new
            self.revisit(instance, block)
        return new
