"""The pass that writes the IR of each instance that can be called, once all types are known."""

from contextlib import suppress

from simopt._compiler.ir.builder import Builder, DeadEnd
from simopt._compiler.ir.code import Block, Function, Sort
from simopt._compiler.lowering import control, generators, objects, steps
from simopt._compiler.lowering.invoking import result_sort
from simopt._compiler.lowering.walk import Value, Walk, sort_for
from simopt._compiler.refusal import Obstacles, Place, Unsupported
from simopt._compiler.typed import kinds
from simopt._compiler.typed.outside import Outside
from simopt._compiler.typed.program import Instance


def translate(outside: Outside, entry: Instance, obstacles: Obstacles) -> list[Function]:
    """What can be reached but is outside the subset goes into the `obstacles`."""
    functions = {entry: _empty_function(outside, entry)}
    for instance in (waiting := [entry]):
        _write(_Translating(outside, instance, Builder(functions[instance]), obstacles))
        for call in functions[instance].calls():
            if call.callee not in functions:
                functions[call.callee] = _empty_function(outside, call.callee)
                waiting.append(call.callee)
            call.callee = functions[call.callee]
    return list(functions.values())


class _Translating(Walk):
    def __init__(
        self, outside: Outside, instance: Instance, code: Builder, obstacles: Obstacles
    ) -> None:
        super().__init__(outside, instance, code)
        self._obstacles = obstacles

    def cannot_compile(self, error: Unsupported, ends_block: bool) -> None:
        if ends_block and self.instance.loses_its_step:
            self.refuse(error)

    def refuse(self, error: Unsupported) -> None:
        self._obstacles.add(error, self.place)


def _empty_function(outside: Outside, instance: Instance) -> Function:
    routine = instance.routine
    return Function(
        instance.name,
        routine,
        instance.place if routine.is_runtime else Place(routine.file, routine.line),
        result=result_sort(instance),
        is_apart=routine in outside.program.apart,
        is_hot=any(block.is_in_loop for block in routine.blocks),
    )


def _write(walk: Walk) -> None:
    first = walk.instance.routine.blocks[0]
    walk.move_to(first, first.steps[0])
    walk.code.enter(Block())
    with suppress(DeadEnd):
        _begin_generator(walk) if walk.instance.routine.is_generator else _begin(walk)
    written = 0
    while unwritten := list(walk.labels.items())[written:]:
        written += len(unwritten)
        for block, label in unwritten:
            walk.code.enter(label)
            steps.follow(walk, block)


def _begin(walk: Walk) -> None:
    state = {}
    for name, held in walk.instance.states[walk.block].items():
        if kind := kinds.single(held):
            state[name] = walk.only(kind)
        else:
            walk.code.function.parameters.append(parameter := walk.code.register(sort_for(held)))
            state[name] = Value(held, parameter)
    control.go_to(walk, walk.block, state)


def _begin_generator(walk: Walk) -> None:
    """It takes its frame and an exception or None, and goes on where the frame says."""
    code, instance = walk.code, walk.instance
    own, thrown = code.function.parameters = [code.register(Sort.WORD), code.register(Sort.WORD)]
    frame = Value(instance.states[walk.block][control.FRAME], own)
    position = objects.get_field(walk, frame, "$position").operand
    objects.set_field(walk, frame, "$position", walk.constant(generators.FINISHED))
    for block in filter(instance.states.__contains__, instance.routine.resume_points()):
        with code.only_if(code.op("eq", position, block.number)):
            generators.go_on_in(walk, block, frame, thrown)
    code.end("return", 0)
