"""Going from block to block with a routine's variables, and leaving by an exception."""

from typing import NoReturn

from simopt._compiler.ir import code as ir
from simopt._compiler.ir.builder import DeadEnd
from simopt._compiler.lowering.walk import State, Value, Walk, sort_for
from simopt._compiler.reading.flow import Block
from simopt._compiler.runtime import words
from simopt._compiler.typed import kinds
from simopt._compiler.typed.kinds import Type
from simopt._compiler.typed.program import Instance

FRAME = "$frame"  # the variable that holds a running generator


def enter(walk: Walk, block: Block) -> None:
    """Take up the block's variables. They are copied, since a loop may exchange two of them."""
    walk.move_to(block, block.steps[0])
    walk.state = {}
    for name, held in walk.instance.states[block].items():
        if kind := kinds.single(held):
            walk.state[name] = walk.only(kind)
        else:
            carrier = _carrier(walk, name, held)
            walk.state[name] = Value(held, walk.code.op("copy", carrier, sort=carrier.sort))


def _carrier(walk: Walk, name: str, held: Type) -> ir.Register:
    if (key := (name, sort_for(held))) not in walk.registers:
        walk.registers[key] = walk.code.register(key[1])
    return walk.registers[key]


def arriving(walk: Walk, instance: Instance, block: Block, state: State) -> State:
    """The variables that a block needs, in the types that it has for them."""
    names = sorted(block.live) + ([FRAME] if instance.routine.is_generator else [])
    values = {name: state.get(name) or walk.only(kinds.IS_UNSET) for name in names}
    held = walk.program.flow(instance, block, {name: values[name].type for name in names})
    return {n: walk.retyped(values[n], held[n]) for n in names if not kinds.single(held[n])}


def go_to(walk: Walk, block: Block, state: State) -> NoReturn:
    for name, value in arriving(walk, walk.instance, block, state).items():
        walk.code.assign(_carrier(walk, name, value.type), value.operand)
    walk.code.jump(walk.labels.setdefault(block, ir.Block()))
    raise DeadEnd


def fail(walk: Walk) -> NoReturn:
    """Go on with the exception that is in its register."""
    walk.code.note_place()
    if walk.block.handler:
        go_to(walk, walk.block.handler, walk.state)
    walk.code.end("fail")
    raise DeadEnd


def raise_value(walk: Walk, error: Value) -> NoReturn:
    walk.program.grow(walk.program.raised, error.type)
    walk.code.poke(words.ERROR, walk.word(error))
    fail(walk)


def constant_error(walk: Walk, error: BaseException) -> Value:
    """Raising such an exception takes no code to speak of."""
    return walk.constant(walk.program.interned((type(error), error.args), error))


def throw(walk: Walk, error: BaseException) -> NoReturn:
    raise_value(walk, constant_error(walk, error))


def required(walk: Walk, value: Value, error: BaseException) -> Value:
    """Raise if it is unset."""
    if value.type == kinds.UNSET:
        throw(walk, error)
    if kinds.IS_UNSET in value.type:
        with walk.code.unlikely(walk.is_unset(value)):
            throw(walk, error)
    return walk.retyped(value, value.type - kinds.UNSET)
