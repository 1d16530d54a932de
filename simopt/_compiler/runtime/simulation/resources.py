"""Resources, which a number of users can hold at a time."""

from typing import Any

import simpy
from simpy.resources import resource as theirs

from simopt._compiler.runtime.primitives import by_owner, is_set
from simopt._compiler.runtime.simulation.events import NEEDS
from simopt._compiler.runtime.simulation.facilities import (
    Claim,
    Facility,
    Get,
    Hooked,
    Put,
    SortedQueue,
    append_in_order,
    require_capacity,
)
from simopt._compiler.runtime.stand_ins import replaces


@replaces(theirs.Request)
class Request(Put):
    usage_since: Any = None

    def __init__(self, resource: Any) -> None:
        Claim.__init__(self, resource)
        if isinstance(resource, Hooked) or resource.put_queue:
            resource._enqueue(self)
            resource._serve_puts(None)
        elif not resource._admit(self):
            resource._enqueue(self)

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.cancel()
        self.resource.release(self)

    def _settle(self) -> None:
        if isinstance(self.resource, Hooked):  # else no release waits
            self.resource._serve_gets(self)


@replaces(theirs.PriorityRequest)
class PriorityRequest(Request):
    def __init__(self, resource: Any, priority: Any = 0, preempt: bool = True) -> None:
        self.priority, self.preempt, self.time = priority, preempt, resource._env._now
        self.key = priority, self.time, not preempt
        super().__init__(resource)


@replaces(theirs.Release)
class Release(Get):
    def __init__(self, resource: Any, request: Any) -> None:
        self.request = request
        if isinstance(resource, Hooked):
            super().__init__(resource)
        else:
            Claim.__init__(self, resource)
            resource._dismiss(request)
            self._trigger(None)


@replaces(simpy.Resource)
class Resource(Facility):
    """Its users are only counted, unless some code looks at their list."""

    _count: int

    def __init__(self, env: Any, capacity: Any = 1) -> None:
        require_capacity(capacity)
        super().__init__(env, capacity)
        self._users: Any = []
        self._count, self.queue = 0, self.put_queue

    @property
    def users(self) -> Any:
        NEEDS._users = True
        return self._users

    @property
    def count(self) -> int:
        return len(self._users) if is_set(NEEDS, "_users") else self._count

    def _dismiss(self, request: Any) -> None:
        if is_set(NEEDS, "_users"):
            self._users._discard(request)
        elif isinstance(request, Put) and request._is_held and request.resource is self:
            self._count, request._is_held = self._count - 1, False

    def request(self) -> Any:
        return Request(self)

    def release(self, request: Any) -> Any:
        return Release(self, request)

    @by_owner
    def _enqueue(self, request: Any) -> None:
        self.put_queue.append(request)

    @by_owner
    def _serve_puts(self, _: Any) -> None:
        """As in SimPy, only the first in the queue is looked at."""
        queue = self.put_queue
        if queue and self._admit(queue._at(0)):
            queue._delete(0)

    @by_owner
    def _admit(self, request: Any) -> bool:
        if self.count >= self._capacity:
            return False
        if is_set(NEEDS, "_users"):
            self._users.append(request)
        else:
            self._count, request._is_held = self._count + 1, True
        request.usage_since = self._env._now
        request.succeed()
        return True

    def private_do_put(self, event: Any) -> None:
        if len(self.users) < self.capacity:
            self.users.append(event)
            event.usage_since = self._env._now
            event.succeed()

    def private_do_get(self, event: Any) -> None:
        self.users._discard(event.request)
        event.succeed()

    _get = private_do_get


@replaces(simpy.PriorityResource)
class PriorityResource(Resource):
    PutQueue = SortedQueue

    def request(self, priority: Any = 0, preempt: bool = True) -> Any:
        return PriorityRequest(self, priority, preempt)

    @by_owner
    def _enqueue(self, request: Any) -> None:
        append_in_order(self.put_queue, request)


@replaces(theirs.Preempted)
class Preempted:
    def __init__(self, by: Any, usage_since: Any, resource: Any) -> None:
        self.by, self.usage_since, self.resource = by, usage_since, resource


@replaces(simpy.PreemptiveResource)
class PreemptiveResource(PriorityResource):
    @by_owner
    def _admit(self, request: Any) -> bool:
        self._preempt_for(request)
        return super()._admit(request)

    def private_do_put(self, event: Any) -> None:
        self._preempt_for(event)
        Resource.private_do_put(self, event)

    def _preempt_for(self, request: Any) -> None:
        if len(self.users) >= self.capacity and request.preempt:
            weakest = max(self.users, key=_key_of)
            if weakest.key > request.key:
                self.users.remove(weakest)
                weakest.proc.interrupt(Preempted(request.proc, weakest.usage_since, self))


def _key_of(request: Any) -> Any:
    return request.key
