"""Resources, which a number of users can hold at a time."""

from typing import Any

import simpy
from simpy.resources import resource as theirs

from simopt._compiler.runtime.primitives import by_owner, is_set
from simopt._compiler.runtime.simulation.events import NEEDS, PENDING, Event
from simopt._compiler.runtime.stand_ins import replaces


class Claim(Event):
    """An event that waits in one of a resource's queues."""

    def __init__(self, resource: Any) -> None:
        self.env, self._state, self.resource = resource._env, PENDING, resource
        self.proc = self.env._active

    def __enter__(self) -> Any:
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.cancel()

    def cancel(self) -> None:
        if self._state == PENDING:
            self._queue().remove(self)

    def _queue(self) -> Any:
        return self.resource.put_queue


@replaces(simpy.resources.base.BaseResource)
class Facility:
    """SimPy's private names that models are known to use have `private` in front here."""

    def __init__(self, env: Any, capacity: Any) -> None:
        if capacity <= 0:
            raise ValueError('"capacity" must be > 0.')
        self._env, self._capacity = env, capacity
        self.put_queue: Any = []
        self.get_queue: Any = []

    @property
    def capacity(self) -> Any:
        return self._capacity

    @property
    def private_capacity(self) -> Any:
        return self._capacity

    @private_capacity.setter
    def private_capacity(self, capacity: Any) -> None:
        self._capacity = capacity

    @property
    def private_env(self) -> Any:
        return self._env

    def private_trigger_put(self: Any, _: Any) -> None:
        self._serve_puts()


@replaces(theirs.Request)
class Request(Claim):
    usage_since: Any = None
    _is_held = False

    def __init__(self, resource: Any) -> None:
        super().__init__(resource)
        if resource.put_queue:
            resource._enqueue(self)
            resource._serve_puts()
        elif not resource._admit(self):
            resource._enqueue(self)

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.cancel()
        self.resource.release(self)


@replaces(theirs.PriorityRequest)
class PriorityRequest(Request):
    def __init__(self, resource: Any, priority: Any = 0, preempt: bool = True) -> None:
        self.priority, self.preempt, self.time = priority, preempt, resource._env._now
        self.key = priority, self.time, not preempt
        super().__init__(resource)


@replaces(theirs.Release)
class Release(Claim):
    def __init__(self, resource: Any, request: Any) -> None:
        super().__init__(resource)
        self.request = request
        resource._dismiss(request)
        self._trigger(None)

    def _settle(self) -> None:
        self.resource._serve_puts()


@replaces(simpy.Resource)
class Resource(Facility):
    """Its users are only counted, unless some code looks at their list."""

    _count: int

    def __init__(self, env: Any, capacity: Any = 1) -> None:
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
        elif isinstance(request, Request) and request._is_held and request.resource is self:
            self._count, request._is_held = self._count - 1, False

    def request(self) -> Any:
        return Request(self)

    def release(self, request: Any) -> Any:
        return Release(self, request)

    @by_owner
    def _enqueue(self, request: Any) -> None:
        self.put_queue.append(request)

    @by_owner
    def _serve_puts(self) -> None:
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


@replaces(simpy.PriorityResource)
class PriorityResource(Resource):
    def request(self, priority: Any = 0, preempt: bool = True) -> Any:
        return PriorityRequest(self, priority, preempt)

    @by_owner
    def _enqueue(self, request: Any) -> None:
        """The whole queue is sorted, as in SimPy, since a model may have changed a key."""
        queue = self.put_queue
        queue.append(request)
        for end in range(1, len(queue)):
            at, moving = end, queue._at(end)
            while at and moving.key < queue._at(at - 1).key:
                queue._put(at, queue._at(at - 1))
                at -= 1
            queue._put(at, moving)


@replaces(theirs.Preempted)
class Preempted:
    def __init__(self, by: Any, usage_since: Any, resource: Any) -> None:
        self.by, self.usage_since, self.resource = by, usage_since, resource


@replaces(simpy.PreemptiveResource)
class PreemptiveResource(PriorityResource):
    @by_owner
    def _admit(self, request: Any) -> bool:
        if len(self.users) >= self._capacity and request.preempt:
            weakest = max(self.users, key=_key_of)
            if weakest.key > request.key:
                self.users.remove(weakest)
                weakest.proc.interrupt(Preempted(request.proc, weakest.usage_since, self))
        return super()._admit(request)


def _key_of(request: Any) -> Any:
    return request.key
