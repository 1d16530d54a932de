"""A generator that waits: its frame has the block in which it goes on, and its live variables."""

from contextlib import suppress

from simopt._compiler.ir.builder import DeadEnd
from simopt._compiler.ir.code import Operand
from simopt._compiler.lowering import control, objects
from simopt._compiler.lowering.control import FRAME
from simopt._compiler.lowering.walk import State, Value, Walk
from simopt._compiler.reading.flow import Block
from simopt._compiler.typed import kinds
from simopt._compiler.typed.program import Instance

FINISHED = -1  # in place of a block's number


def suspend(walk: Walk, instance: Instance, frame: Value, block: Block, state: State) -> None:
    """Leave a generator ready to go on in that block."""
    for name, value in control.arriving(walk, instance, block, state | {FRAME: frame}).items():
        if name != FRAME:
            objects.store(walk, frame, _saved_as(instance, name), value)
    objects.set_field(walk, frame, "$position", walk.constant(block.number))


def go_on_in(walk: Walk, block: Block, frame: Value, thrown: Operand) -> None:
    """Take up the variables, and raise what is `thrown` into the generator, unless that is None."""
    walk.move_to(block, block.steps[0])
    objects.get_field(walk, frame, "$position")
    walk.state = {
        name: frame
        if name == FRAME
        else objects.load(walk, frame, _saved_as(walk.instance, name), held)
        for name, held in walk.instance.states[block].items()
    }
    if errors := walk.watched(walk.instance.thrown) - kinds.NONE:
        is_none = walk.code.op("is", thrown, walk.constant(None).operand)
        with walk.code.unlikely(walk.code.op("xor", is_none, 1)):
            control.raise_value(walk, Value(errors, thrown))
    with suppress(DeadEnd):
        control.go_to(walk, block, walk.state)


def _saved_as(instance: Instance, variable: str) -> str:
    return f"{instance.name}.{variable}"
