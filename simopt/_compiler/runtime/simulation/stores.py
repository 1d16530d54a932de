"""Stores of items, and containers of an amount."""

import heapq
import math
from typing import Any

import simpy
from simpy.resources import container, store

from simopt._compiler.runtime.primitives import shared
from simopt._compiler.runtime.simulation.facilities import Facility, Get, Put, require_capacity
from simopt._compiler.runtime.stand_ins import replaces


@replaces(store.StorePut)
class StorePut(Put):
    def __init__(self, store: Any, item: Any) -> None:
        self.item = item
        super().__init__(store)


@replaces(store.StoreGet)
class StoreGet(Get):
    pass


def _any_item(item: Any) -> bool:
    return True


@replaces(store.FilterStoreGet)
class FilterStoreGet(StoreGet):
    def __init__(self, resource: Any, filter: Any = _any_item) -> None:
        self.filter = filter
        super().__init__(resource)


@replaces(simpy.Store)
class Store(Facility):
    def __init__(self, env: Any, capacity: Any = math.inf) -> None:
        require_capacity(capacity)
        super().__init__(env, capacity)
        self.items: Any = []

    def put(self, item: Any) -> Any:  # type: ignore[override]
        return StorePut(self, item)

    def get(self) -> Any:
        return StoreGet(self)

    def _put(self, event: Any) -> None:
        if len(self.items) < self._capacity:
            self.items.append(event.item)
            event.succeed()

    def _get(self, event: Any) -> Any:
        if self.items:
            event.succeed(self.items.pop(0))

    private_do_put, private_do_get = _put, _get


@replaces(simpy.PriorityStore)
class PriorityStore(Store):
    def _put(self, event: Any) -> None:
        if len(self.items) < self._capacity:
            heapq.heappush(self.items, event.item)
            event.succeed()

    def _get(self, event: Any) -> None:
        if self.items:
            event.succeed(heapq.heappop(self.items))

    private_do_put, private_do_get = _put, _get


@replaces(simpy.PriorityItem)
class PriorityItem:
    def __init__(self, priority: Any, item: Any) -> None:
        self.priority, self.item = priority, item

    def __lt__(self, other: Any) -> Any:
        return self.priority < other.priority

    def __iter__(self) -> Any:
        return self.priority, self.item

    def __getitem__(self, index: int) -> Any:
        return (self.priority, self.item)[index]

    def __eq__(self, other: Any) -> Any:
        return isinstance(other, (tuple, PriorityItem)) and tuple(self) == tuple(other)


@replaces(simpy.FilterStore)
class FilterStore(Store):
    def get(self, filter: Any = _any_item) -> Any:
        return FilterStoreGet(self, filter)

    def _get(self, event: Any) -> bool:
        for item in self.items:
            if event.filter(item):
                self.items.remove(item)
                event.succeed(item)
                break
        return True

    private_do_get = _get


@shared
def _require_positive(amount: Any) -> None:
    if amount <= 0:
        raise ValueError("amount must be > 0.")


@replaces(container.ContainerPut)
class ContainerPut(Put):
    def __init__(self, container: Any, amount: Any) -> None:
        _require_positive(amount)
        self.amount = amount
        super().__init__(container)


@replaces(container.ContainerGet)
class ContainerGet(Get):
    def __init__(self, container: Any, amount: Any) -> None:
        _require_positive(amount)
        self.amount = amount
        super().__init__(container)


@replaces(simpy.Container)
class Container(Facility):
    def __init__(self, env: Any, capacity: Any = math.inf, init: Any = 0) -> None:
        require_capacity(capacity)
        super().__init__(env, capacity)
        if init < 0 or init > capacity:
            raise ValueError('"init" must be from 0 to "capacity".')
        self._level = init

    @property
    def level(self) -> Any:
        return self._level

    @property
    def private_level(self) -> Any:
        return self._level

    @private_level.setter
    def private_level(self, level: Any) -> None:
        self._level = level

    def put(self, amount: Any) -> Any:  # type: ignore[override]
        return ContainerPut(self, amount)

    def get(self, amount: Any) -> Any:  # type: ignore[override]
        return ContainerGet(self, amount)

    def _put(self, event: Any) -> Any:
        if not self._capacity - self._level >= event.amount:
            return None
        self._level += event.amount
        event.succeed()
        return True

    def _get(self, event: Any) -> Any:
        if not self._level >= event.amount:
            return None
        self._level -= event.amount
        event.succeed()
        return True

    private_do_put, private_do_get = _put, _get
