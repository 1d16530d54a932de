"""Stores of items, and containers of an amount."""

import heapq
import math
from typing import Any

import simpy
from simpy.resources import container, store

from simopt._compiler.runtime.primitives import by_owner, shared
from simopt._compiler.runtime.simulation.events import PENDING
from simopt._compiler.runtime.simulation.resources import Claim, Facility
from simopt._compiler.runtime.stand_ins import replaces


@replaces(simpy.resources.base.Put)
class Put(Claim):
    def _join(self, resource: Any) -> None:
        super().__init__(resource)
        resource.put_queue.append(self)
        resource._serve_puts()

    def _settle(self) -> None:
        self.resource._serve_gets()

    def _attempt(self) -> Any:
        return self.resource._put(self)


@replaces(simpy.resources.base.Get)
class Get(Claim):
    def _join(self, resource: Any) -> None:
        super().__init__(resource)
        resource.get_queue.append(self)
        resource._serve_gets()

    def _queue(self) -> Any:
        return self.resource.get_queue

    def _settle(self) -> None:
        self.resource._serve_puts()

    def _attempt(self) -> Any:
        return self.resource._get(self)


class _Exchange(Facility):
    """`_put` and `_get` say whether to go on to the next in the queue."""

    def _serve_puts(self) -> None:
        _serve(self.put_queue)

    def _serve_gets(self) -> None:
        _serve(self.get_queue)

    def private_trigger_get(self, _: Any) -> None:
        self._serve_gets()


@by_owner
def _serve(queue: Any) -> None:
    at = 0
    while at < len(queue):
        claim = queue._at(at)
        goes_on = claim._attempt()
        if claim._state == PENDING:
            at += 1
        else:
            queue._delete(at)
        if not goes_on:
            break


@replaces(store.StorePut)
class StorePut(Put):
    def __init__(self, store: Any, item: Any) -> None:
        self.item = item
        self._join(store)


@replaces(store.StoreGet, store.FilterStoreGet)
class StoreGet(Get):
    def __init__(self, resource: Any, filter: Any = None) -> None:
        self.filter = filter
        self._join(resource)


@replaces(simpy.Store)
class Store(_Exchange):
    def __init__(self, env: Any, capacity: Any = math.inf) -> None:
        super().__init__(env, capacity)
        self.items: Any = []

    def put(self, item: Any) -> Any:
        return StorePut(self, item)

    def get(self) -> Any:
        return StoreGet(self)

    def _put(self, claim: Any) -> bool:
        if len(self.items) < self._capacity:
            self._shelve(claim.item)
            claim.succeed()
        return False

    def _get(self, claim: Any) -> bool:
        if self.items:
            claim.succeed(self._fetch())
        return False

    def _shelve(self, item: Any) -> None:
        self.items.append(item)

    def _fetch(self) -> Any:
        return self.items.pop(0)


@replaces(simpy.PriorityStore)
class PriorityStore(Store):
    def _shelve(self, item: Any) -> None:
        heapq.heappush(self.items, item)

    def _fetch(self) -> Any:
        return heapq.heappop(self.items)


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
    def get(self, filter: Any = None) -> Any:
        return StoreGet(self, filter)

    def _get(self, claim: Any) -> bool:
        for item in self.items:
            if claim.filter is None or claim.filter(item):
                self.items.remove(item)
                claim.succeed(item)
                break
        return True


@shared
def _require_positive(amount: Any) -> None:
    if amount <= 0:
        raise ValueError("amount must be > 0.")


@replaces(container.ContainerPut)
class ContainerPut(Put):
    def __init__(self, container: Any, amount: Any) -> None:
        _require_positive(amount)
        self.amount = amount
        self._join(container)


@replaces(container.ContainerGet)
class ContainerGet(Get):
    def __init__(self, container: Any, amount: Any) -> None:
        _require_positive(amount)
        self.amount = amount
        self._join(container)


@replaces(simpy.Container)
class Container(_Exchange):
    def __init__(self, env: Any, capacity: Any = math.inf, init: Any = 0) -> None:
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

    def put(self, amount: Any) -> Any:
        return ContainerPut(self, amount)

    def get(self, amount: Any) -> Any:
        return ContainerGet(self, amount)

    def _put(self, claim: Any) -> bool:
        if not self._capacity - self._level >= claim.amount:
            return False
        self._level += claim.amount
        claim.succeed()
        return True

    def _get(self, claim: Any) -> bool:
        if not self._level >= claim.amount:
            return False
        self._level -= claim.amount
        claim.succeed()
        return True
