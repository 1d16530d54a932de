"""Leaving out the steps that can't be compiled, so long as nothing depends on them.

Such a step's value is `Dropped`, and so is whatever is worked out from that. Compiled code can
store and pass such a value. The model is refused only if it has to be looked at.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from simopt._compiler import libraries
from simopt._compiler.ir.graphs import reached
from simopt._compiler.libraries import Role
from simopt._compiler.lowering import builtins, folding
from simopt._compiler.lowering.effects import Effects, called_by
from simopt._compiler.lowering.walk import State, Value, Walk
from simopt._compiler.reading.flow import Block, Constant
from simopt._compiler.refusal import Dropped, DroppedInUse, Unsupported
from simopt._compiler.runtime import protocols
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Class, Known, dropped_in
from simopt._core.user_code import is_compilable

_OPERATORS = ("binary", "in_place", "unary", "not", "is")
_GIVEN_EFFECTS = (
    "a kernel leaves out this call, but it is given a function, a generator or an iterator that "
    "draws or is used elsewhere; make a list of the values first"
)


def result_of(walk: Walk, rule: Callable[..., Value], operands: list[Value]) -> Value:
    """Follow the present step's rule, unless the step is lost or looks at a dropped value."""
    instance = walk.instance
    if not instance.routine.is_runtime:
        if error := instance.lost.get(walk.step):
            return _instead(walk, operands, error)
        if error := instance.meeting_dropped.get(walk.step):
            walk.note_left_out()
            if Effects(walk).is_harmless(walk.step, [each.type for each in operands]):
                return _dropped(walk, operands, error, is_sure=True)
        if value := folding.folded_at_once(walk, operands):
            return value
    if not walk.program.has_dropped or not any(dropped_in(each.type) for each in operands):
        return rule(walk, *operands)
    at = next((i for i in _looked_at(walk, operands) if dropped_in(operands[i].type)), None)
    if at is None:
        return rule(walk, *operands)

    def case(is_dropped: bool, part: Value) -> Value:
        narrowed = [*operands[:at], part, *operands[at + 1 :]]
        if not is_dropped:
            return result_of(walk, rule, narrowed)
        error = DroppedInUse(dropped_in(part.type)[0])
        if walk.instance.routine.is_runtime:
            raise error
        return _dropped(walk, narrowed, error, is_sure=part is operands[at])

    return walk.by_class(operands[at], is_dropped_class, case)


def is_dropped_class(cls: Class) -> bool:
    return isinstance(cls.code, Dropped)


def _looked_at(walk: Walk, operands: list[Value]) -> Sequence[int]:
    """Which of its operands the step looks at itself, rather than storing or passing them on."""
    step, is_runtime = walk.step, walk.instance.routine.is_runtime
    if step.action == "is":
        return () if _differ_anyway(operands, is_runtime) else (0, 1)
    if step.action in _OPERATORS:
        return range(len(operands))
    if step.action != "call":
        return (0,) if step.action in ("attribute", "set_attribute", "raise") else ()
    held = [each.type for each in operands]
    owners, _, given = called_by(step, held)
    owner_at, callee = len(held) - len(given) - 1, kinds.single(held[0])
    if isinstance(callee, Known) and builtins.is_built_in(callee.constant):
        return range(1, 1 + builtins.count_looked_at(callee.constant, len(given)))
    if is_runtime or dropped_in(owners) or not _is_librarys(walk, held):
        return (owner_at,)
    ways = step.detail.ways[len(step.detail.ways) - len(given) :]
    return [owner_at + 1 + at for at, way in enumerate(ways) if way in ("", "*", "**")]


def _differ_anyway(operands: list[Value], is_runtime: bool) -> bool:
    """The runtime's `is` only tests for a default. Whatever follows it looks at the value."""
    for one, other in (operands, operands[::-1]):
        if is_runtime and not dropped_in(other.type):
            return True
        if other.type == kinds.NONE and not any(d.may_be_none for d in dropped_in(one.type)):
            return True
    return False


def _is_librarys(walk: Walk, held: list[kinds.Type]) -> bool:
    """Whether the step calls a harmless function or method that isn't the model's own."""
    owners, method, _ = called_by(walk.step, held)
    for kind in owners:
        owner = kind.constant if isinstance(kind, Known) else kind.cls.python
        if not kind.cls.bases and not isinstance(kind, Known):
            return False
        is_error = isinstance(owner, type) and issubclass(owner, BaseException)
        if libraries.role_of(owner, method) is Role.UNKNOWN or is_compilable(owner) or is_error:
            return False
    return Effects(walk).is_harmless(walk.step, held)


def _instead(walk: Walk, operands: list[Value], error: Unsupported) -> Value:
    """The value of a step that can't be compiled."""
    return folding.folded(walk, operands) or _dropped(walk, operands, error, is_sure=True)


def _dropped(walk: Walk, operands: list[Value], error: Unsupported, is_sure: bool) -> Value:
    """Unless it `is_sure` to come up, a case that can't be left out halts only when it does."""
    step, held, effects = walk.step, [each.type for each in operands], Effects(walk)
    first = step.operands[0] if step.operands else None
    if isinstance(first, Constant) and first.value is protocols.suppresses:
        return walk.constant(False)
    walk.note_left_out()
    is_harmless = effects.is_harmless(step, held)
    if step is walk.block.steps[-1] or not (is_sure or is_harmless):
        raise error
    if not is_harmless:
        walk.refuse(Unsupported(_GIVEN_EFFECTS) if effects.is_given_effects else error)
    is_shared = not is_harmless or effects.may_share(step, held)
    origin = Dropped(error.reason, error.place or walk.place, is_shared, _may_be_none(walk, held))
    return walk.only(walk.program.dropped(origin))


def _may_be_none(walk: Walk, held: list[kinds.Type]) -> bool:
    owners, method, _ = called_by(walk.step, held)
    if not isinstance(known := kinds.single(owners), Known):
        return walk.step.action not in _OPERATORS and method != "format"
    called = getattr(known.constant, method, None) if method else known.constant
    is_clock = libraries.role_of(known.constant, method) is Role.VARIES
    return not (isinstance(called, type) or is_clock or called in (open, round, abs, sum))


def way_around(walk: Walk, condition: Dropped) -> tuple[Block | None, State] | None:
    """Where the two ways of a branch on a dropped value meet, and the variables there.

    The block is None if they meet only by returning. There is no way around if they do any harm.
    """
    walk.note_left_out()
    starts, join = walk.block.successors, None
    between = reached(starts, lambda block: block.successors)
    for candidate in sorted(between, key=lambda block: block.number):
        blocks = reached(starts, lambda b: () if b is candidate else b.successors) - {candidate}  # noqa: B023
        if len(blocks) < len(between) and all(block.successors for block in blocks):
            join, between = candidate, blocks
    if not Effects(walk).are_harmless(between, {n: v.type for n, v in walk.state.items()}):
        return None
    unknown = walk.only(walk.program.dropped(replace(condition, is_shared=True, may_be_none=True)))
    steps = [walk.step, *(step for block in between for step in block.steps)]
    return join, walk.state | {step.target: unknown for step in steps}
