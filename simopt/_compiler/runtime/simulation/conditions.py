"""Waiting for any or all of several events."""

from typing import Any

import simpy

from simopt._compiler.runtime.primitives import apart, is_read, refuse
from simopt._compiler.runtime.simulation.events import PENDING, PROCESSED, Event
from simopt._compiler.runtime.stand_ins import replaces


@replaces(simpy.events.ConditionValue)
class ConditionValue:
    def __init__(self, events: Any) -> None:
        self.events = events

    def __contains__(self, event: Any) -> bool:
        return event in self.events

    def __getitem__(self, event: Any) -> Any:
        if event not in self.events:
            raise KeyError("the event has not happened")
        return event.value

    def __iter__(self) -> Any:
        return iter(self.events)

    keys = __iter__

    def values(self) -> Any:
        return (event.value for event in self.events)

    def items(self) -> Any:
        return ((event, event.value) for event in self.events)

    def todict(self) -> Any:
        return dict(self.items())

    def __eq__(self, other: Any) -> Any:
        if isinstance(other, ConditionValue):
            return self.events == other.events
        return self.todict() == other


@replaces(simpy.events.Condition)
class Condition(Event):
    """Conditions within it, at any depth, are its `_nested`; their other events, its `_leaves`."""

    _awaited: int
    _nested: Any = None

    def __init__(self, *arguments: Any) -> None:
        refuse("a kernel's conditions are made by |, &, env.any_of and env.all_of")

    def _watch(self, env: Any, events: Any, needs_all: bool) -> None:
        events = events if isinstance(events, tuple) else tuple(events)
        self.env, self._state, self._events, self._leaves = env, PENDING, events, events
        self._awaited = len(events) if needs_all else 1
        self._value = ConditionValue([]) if not events else None
        if not events:
            self._trigger(None)
        for event in events:
            if isinstance(event, Condition) and self._nested is None:
                self._flatten()
            if event.processed:
                self._wake(event)
            else:
                event._add(self)

    @apart
    def _flatten(self) -> None:
        self._leaves, self._nested = [], []
        for event in self._events:
            if isinstance(event, Condition):
                self._leaves.extend(event._leaves)
                self._nested.extend([event, *(event._nested or ())])
            else:
                self._leaves.append(event)

    def _wake(self, event: Any) -> None:
        if self._state == PENDING:
            self._awaited -= 1
            if event._error is not None:
                self.fail(event._thrown())
            elif self._awaited == 0:
                self._trigger(None)

    def _settle(self) -> None:
        self._let_go()
        if self._nested is not None:
            for condition in self._nested:
                condition._let_go()
        happened: list[Any] = []
        outcome = self._value = ConditionValue(happened)
        if is_read(outcome, "events"):
            for event in self._leaves:
                if event._state == PROCESSED:
                    happened.append(event)

    def _let_go(self) -> None:
        for event in self._events:
            event._forget(self)


@replaces(simpy.AllOf)
class AllOf(Condition):
    def __init__(self, env: Any, events: Any) -> None:
        self._watch(env, events, True)


@replaces(simpy.AnyOf)
class AnyOf(Condition):
    def __init__(self, env: Any, events: Any) -> None:
        self._watch(env, events, False)
