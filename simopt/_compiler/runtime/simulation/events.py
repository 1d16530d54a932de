"""Events, and those who wait for them. A waiter that is no process has a method `_wake`."""

import math
from typing import Any

import simpy

from simopt._compiler.runtime.primitives import halt, shared
from simopt._compiler.runtime.stand_ins import replaces

PENDING, TRIGGERED, PROCESSED = range(3)


class Needs:
    """Code that could see some work of SimPy's sets a field here. If no such code can be reached,
    the work is left out.
    """


NEEDS: Any = Needs()


@replaces(simpy.Event)
class Event:
    _state: int
    _value: Any = None
    _error: Any = None
    _waiter: Any = None  # the first; few events have `_others`
    _others: Any = None
    _next: Any = None  # in the environment's line of events that are due
    _is_defused = False

    def __init__(self, env: Any) -> None:
        self.env, self._state = env, PENDING

    @property
    def triggered(self) -> bool:
        return self._state != PENDING

    @property
    def processed(self) -> bool:
        self._is_watched = True
        return self._state == PROCESSED

    @property
    def ok(self) -> bool:
        self._require_outcome()
        return self._error is None

    @property
    def value(self) -> Any:
        self._require_outcome()
        return self._value if self._error is None else self._error

    def _require_outcome(self) -> None:
        if self._state == PENDING:
            raise AttributeError("the event has no value yet")

    @property
    def defused(self) -> bool:
        return self._is_defused

    @defused.setter
    def defused(self, _: bool) -> None:
        self._is_defused = True

    @property
    def callbacks(self) -> Any:
        return None if self.processed else _Callbacks(self)

    def succeed(self, value: Any = None) -> Any:
        self._require_pending()
        self._trigger(value)
        return self

    def fail(self, exception: Any) -> Any:
        self._require_pending()
        if not isinstance(exception, BaseException):
            raise TypeError("an event must fail with an exception")
        self._error = exception
        self._trigger(None)
        return self

    def trigger(self, event: Any) -> None:
        if self._state != PENDING:
            halt("a kernel's event can be triggered only once")
        if event.ok:
            self.succeed(event._value)
        else:
            self.fail(event._error)

    def _require_pending(self) -> None:
        if self._state != PENDING:
            raise RuntimeError("the event has already been triggered")

    def _trigger(self, value: Any) -> None:
        if value is not None:
            self._value = value
        self._state = TRIGGERED
        self.env._make_due(self)

    def __and__(self: Any, other: Any) -> Any:
        return simpy.AllOf(self.env, (self, other))

    def __or__(self: Any, other: Any) -> Any:
        return simpy.AnyOf(self.env, (self, other))

    def _add(self, waiter: Any) -> None:
        self._is_watched = True
        if self._waiter is None:
            self._waiter = waiter
        else:
            self._add_another(waiter)

    @shared
    def _add_another(self, waiter: Any) -> None:
        if self._others is None:
            self._others = []
        self._others.append(waiter)

    @shared
    def _forget(self, waiter: Any) -> None:
        others = self._others
        if self._state == PROCESSED:
            return
        if self._waiter is waiter:
            self._waiter = others.pop(0) if others else None
        elif others is not None:
            others._discard(waiter)

    def _settle(self) -> None:
        """What its class does as it is processed, before any waiter wakes."""

    def _thrown(self) -> Any:
        """The exception, if it has failed, which one who asks thereby takes on."""
        error = self._error
        if error is not None:
            self._is_defused = True
        return error


@replaces(simpy.Timeout)
class Timeout(Event):
    def __init__(self, env: Any, delay: Any, value: Any = None) -> None:
        if not delay >= 0:
            if math.isnan(delay):
                halt("the delay is NaN, which SimPy can't put in order")
            raise ValueError("Negative delay")
        self.env, self._state, self._time = env, TRIGGERED, env._now + delay
        if value is not None:
            self._value = value
        env._schedule(self, float(self._time))


class _Callbacks:
    def __init__(self, event: Event) -> None:
        self._event = event

    def append(self, function: Any) -> None:
        self._event._add(_Callback(function))

    def __len__(self) -> Any:
        halt("in a kernel, an event's callbacks can only be appended to")


class _Callback:
    def __init__(self, function: Any) -> None:
        self._function = function

    def _wake(self, event: Event) -> None:
        self._function(event)
