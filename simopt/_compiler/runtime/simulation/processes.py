"""Processes and interrupts. Both begin in the line of urgent things."""

from typing import Any

import simpy.util

from simopt._compiler.runtime.primitives import is_set, leave_to_python, resume, shared
from simopt._compiler.runtime.protocols import Generator
from simopt._compiler.runtime.simulation.events import NEEDS, PENDING, PROCESSED, TRIGGERED, Event
from simopt._compiler.runtime.stand_ins import replaces


@replaces(simpy.Interrupt)
class Interrupt(Exception):
    def __init__(self, cause: Any = None) -> None:
        self.cause = cause


@replaces(simpy.Process)
class Process(Event):
    _target: Any = None

    def __init__(self, env: Any, generator: Any) -> None:
        if not isinstance(generator, Generator):
            raise ValueError("a process must be a generator")
        self.env, self._state, self._generator = env, PENDING, generator
        env._hurry(self)

    @property
    def is_alive(self) -> bool:
        return self._state == PENDING

    @property
    def target(self) -> Any:
        if self._target is None and self._state == PENDING:
            self._target = _Initialize(self)
        return self._target

    def interrupt(self, cause: Any = None) -> None:
        if self._state != PENDING:
            raise RuntimeError("the process has terminated and cannot be interrupted")
        if self is self.env._active:
            raise RuntimeError("a process is not allowed to interrupt itself")
        self.env._hurry(_Interruption(self, Interrupt(cause)))

    @shared
    def _run(self, error: Any) -> None:
        env, generator = self.env, self._generator
        env._active = self
        while True:
            try:
                is_waiting = resume(generator, error)
            except BaseException as failure:
                self._error, self._target = failure, None
                self._trigger(None)
                break
            if not is_waiting:
                self._finish(generator._returned)
                break
            event = generator._yielded
            if not isinstance(event, Event):
                raise RuntimeError("Invalid yield value")
            if event._state != PROCESSED:
                event._add(self)
                self._target = event
                break
            error = event._thrown()
        env._active = None

    def _finish(self, value: Any) -> None:
        self._target = None
        if is_set(self, "_is_watched") or is_set(NEEDS, "_steps") or value is not None:
            self._trigger(value)
        else:  # no code in the model could tell when its end is processed
            self._state = TRIGGERED


class _Initialize(Event):
    """What a process waits for before it begins. It is made only if a model asks for it."""

    def __init__(self, process: Process) -> None:
        self.env, self._state, self._process = process.env, TRIGGERED, process

    @property
    def processed(self) -> bool:
        return self._process._target is not self or self._process is self.env._active

    def _add(self, waiter: Any) -> None:
        leave_to_python()


class _Interruption(Event):
    def __init__(self, process: Process, error: Interrupt) -> None:
        self._state, self._waiter, self._error, self._is_defused = TRIGGERED, process, error, True

    def _settle(self) -> None:
        process = self._waiter
        if process._state == PENDING:
            process._target._forget(process)
        else:
            self._waiter = None


@replaces(simpy.util.start_delayed)
def start_delayed(env: Any, generator: Any, delay: Any) -> Any:
    if delay <= 0:
        raise ValueError("the delay must be positive")
    return env.process(_after(env, generator, delay))


def _after(env: Any, generator: Any, delay: Any) -> Any:
    yield env.timeout(delay)
    return env.process(generator)
