"""The environment.

SimPy orders events by time, then priority, then age. Most are due at once, so here only later ones
go into a heap. The urgent ones of the present wait in one line, and the others in a second.
"""

import math
from typing import Any

import simpy

from simopt._compiler.runtime.primitives import plus, safe_point, shared
from simopt._compiler.runtime.simulation.calendar import Calendar
from simopt._compiler.runtime.simulation.events import NEEDS, PROCESSED, TRIGGERED, Event
from simopt._compiler.runtime.simulation.processes import Process
from simopt._compiler.runtime.stand_ins import replaces


@replaces(simpy.Environment)
class Environment:
    _clock: float  # `_now`, which is an int or a float as the present event's own time is
    _deadline: float

    def __init__(self, initial_time: Any = 0) -> None:
        self._now, self._clock, self._deadline = initial_time, initial_time, math.inf
        self._calendar = Calendar()
        self._urgent: Any = None
        self._last_urgent: Any = None
        self._due: Any = None
        self._last_due: Any = None
        self._active: Any = None

    @property
    def now(self) -> Any:
        return self._now

    private_now = now

    @property
    def active_process(self) -> Any:
        return self._active

    def timeout(self, delay: Any = 0, value: Any = None) -> Any:
        return simpy.Timeout(self, delay, value)  # type: ignore[arg-type]

    def process(self, generator: Any) -> Any:
        return simpy.Process(self, generator)  # type: ignore[arg-type]

    def event(self) -> Any:
        return simpy.Event(self)  # type: ignore[arg-type]

    def all_of(self, events: Any) -> Any:
        return simpy.AllOf(self, events)  # type: ignore[arg-type]

    def any_of(self, events: Any) -> Any:
        return simpy.AnyOf(self, events)  # type: ignore[arg-type]

    def _make_due(self, event: Any) -> None:
        event._time = self._now
        self._line_up(event)

    @shared
    def _line_up(self, event: Any) -> None:
        if self._due is None:
            self._due = event
        else:
            self._last_due._next = event
        self._last_due = event

    @shared
    def _hurry(self, thing: Any) -> None:
        thing._time = self._now
        if self._urgent is None:
            self._urgent = thing
        else:
            self._last_urgent._next = thing
        self._last_urgent = thing

    @shared
    def _schedule(self, event: Any, time: float) -> None:
        if time == self._clock:
            self._line_up(event)
        else:
            self._calendar._add(event, time)

    @shared
    def _take_step(self, has_deadline: bool) -> bool:
        """Whether there was anything to do before the deadline."""
        event, waiter = self._urgent, None
        if event is not None:
            self._urgent, event._next, self._now = event._next, None, event._time
            if isinstance(event, Process):  # it is yet to begin
                event, waiter = None, event
            elif isinstance(event, _Stop):
                event, waiter = event._resumed()
        elif (event := self._due) is not None:
            self._due, event._next = event._next, None
        elif (event := self._advance(has_deadline)) is None:
            return False
        if waiter is None and event is not None:
            event._state, self._now = PROCESSED, event._time
            event._settle()
            waiter = event._waiter
        woken = 0
        while waiter is not None:  # with the only call of `_run`, so that it can be inlined
            if isinstance(waiter, Process):
                waiter._run(None if event is None else event._thrown())
            elif event is not None:
                waiter._wake(event)
            others = None if event is None else event._others
            waiter = others._at(woken) if others is not None and woken < len(others) else None
            woken = plus(woken, 1)
        if event is not None and event._error is not None and not event._is_defused:
            raise event._error
        return True

    def _advance(self, has_deadline: bool) -> Any:
        """To the next time. Its first event is returned, and the others line up."""
        calendar, first = self._calendar, None
        if calendar._count and not (calendar._first_time() >= self._deadline and has_deadline):
            self._clock = time = calendar._first_time()
            while True:
                event = calendar._take()
                if first is None:
                    first = event
                else:
                    self._line_up(event)
                if not calendar._count or calendar._first_time() != time:
                    break
        return first

    def peek(self) -> Any:
        NEEDS._steps = True
        first = self._due if self._urgent is None else self._urgent
        if first is not None:
            return first._time
        calendar = self._calendar
        return min(calendar._first()._time if calendar._count else math.inf, self._deadline)

    def step(self) -> None:
        NEEDS._steps = True
        if not self._take_step(False):
            raise simpy.core.EmptySchedule

    @shared
    def _take_steps(self, has_deadline: bool) -> None:
        while self._take_step(has_deadline):
            safe_point()

    def run(self, until: Any = None) -> Any:
        if isinstance(until, Event):
            return until._value if until.processed else self._run_until(until)
        if until is None:
            self._take_steps(False)
            return None
        if until <= self._now:
            raise ValueError("until must be greater than the current simulation time")
        end = self._now + (until - self._now)
        self._deadline = end
        try:
            self._take_steps(True)
        finally:
            self._deadline = math.inf
        self._now = self._clock = end
        while self._calendar._count and self._calendar._first_time() == end:
            self._line_up(self._calendar._take())
        self._put_first(_Stop(None))
        return None

    def _run_until(self, event: Any) -> Any:
        event._add(stop := _Stop(event))
        try:
            self._take_steps(False)
        except _Stopped:
            event._state = TRIGGERED
            while (waiter := event._waiter) is not stop:
                event._forget(waiter)
            event._forget(stop)
            self._put_first(stop)
            return event._value
        raise RuntimeError('No scheduled events left but "until" event was not triggered')

    def _put_first(self, thing: Any) -> None:
        if self._urgent is None:
            self._last_urgent = thing
        self._urgent, thing._next, thing._time = thing, self._urgent, self._now


class _Stopped(Exception):
    pass


_STOPPED = _Stopped()


class _Stop:
    """It ends a run. The event's later waiters wake first thing in the next one."""

    _next: Any = None

    def __init__(self, event: Any) -> None:
        self._event = event

    def _wake(self, event: Any) -> None:
        raise _STOPPED if event._error is None else event._error

    def _resumed(self) -> Any:
        """The event and its next waiter, if there is one."""
        event = self._event
        if event is None:
            return None, None
        event._state = PROCESSED
        return None if event._waiter is None else event, event._waiter
