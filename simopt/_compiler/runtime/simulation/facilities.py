"""What resources, stores and containers share: two queues of events, and SimPy's hooks on them."""

from typing import Any

from simpy.resources import base, resource

from simopt._compiler.runtime.containers.sequences import List
from simopt._compiler.runtime.primitives import by_owner
from simopt._compiler.runtime.simulation.events import PENDING, Event
from simopt._compiler.runtime.stand_ins import replaces

# What a subclass may override to change how a resource serves its queues.
HOOKS = ("_do_put", "_do_get", "_trigger_put", "_trigger_get", "PutQueue", "GetQueue")


class Claim(Event):
    """An event that waits in one of a resource's queues."""

    def __init__(self, resource: Any) -> None:
        self.env, self._state, self.resource = resource._env, PENDING, resource
        self.proc = self.env._active

    def __enter__(self) -> Any:
        return self

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.cancel()

    def cancel(self: Any) -> None:
        if self._state == PENDING:
            self._queue().remove(self)


@replaces(base.Put)
class Put(Claim):
    _is_held = False  # whether a `Resource` counts it among its users

    def __init__(self, resource: Any) -> None:
        Claim.__init__(self, resource)
        if isinstance(resource, Hooked) or resource.put_queue:
            resource._enqueue(self)
            resource._serve_puts(None)
        else:  # most are served at once, and are spared the queue
            resource._put(self)
            if self._state == PENDING:
                resource._enqueue(self)

    def _queue(self) -> Any:
        return self.resource.put_queue

    def _settle(self) -> None:
        self.resource._serve_gets(self)

    def _attempt(self) -> Any:
        return self.resource._put(self)


@replaces(base.Get)
class Get(Claim):
    def __init__(self, resource: Any) -> None:
        Claim.__init__(self, resource)
        may_look = isinstance(resource, Hooked) or hasattr(self, "filter")  # at the queue
        if may_look or resource.get_queue:
            resource.get_queue.append(self)
            resource._serve_gets(None)
        else:
            resource._get(self)
            if self._state == PENDING:
                resource.get_queue.append(self)

    def _queue(self) -> Any:
        return self.resource.get_queue

    def _settle(self) -> None:
        self.resource._serve_puts(self)

    def _attempt(self) -> Any:
        return self.resource._get(self)


@replaces(base.BaseResource)
class Facility:
    """SimPy's private names that models are known to use have `private` in front here.

    `_put` and `_get` try to serve one event, and say whether to go on to the next in the queue.
    """

    PutQueue: Any = list
    GetQueue: Any = list

    def __init__(self, env: Any, capacity: Any) -> None:
        self._env, self._capacity = env, capacity
        self.put_queue: Any = self.PutQueue() if isinstance(self, Hooked) else []
        self.get_queue: Any = self.GetQueue() if isinstance(self, Hooked) else []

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

    def put(self) -> Any:
        return Put(self)

    def get(self) -> Any:
        return Get(self)

    def _enqueue(self, claim: Any) -> None:
        self.put_queue.append(claim)

    def _serve_puts(self, _: Any) -> None:
        if self.put_queue:
            _serve(self.put_queue)

    def _serve_gets(self, _: Any) -> None:
        if self.get_queue:
            _serve(self.get_queue)

    def private_trigger_put(self, get_event: Any) -> None:
        if isinstance(self, Hooked):
            _serve_by_hook(self.put_queue, self, _hook(self, "_do_put"))
        else:
            self._serve_puts(get_event)

    def private_trigger_get(self, put_event: Any) -> None:
        if isinstance(self, Hooked):
            _serve_by_hook(self.get_queue, self, _hook(self, "_do_get"))
        else:
            self._serve_gets(put_event)

    def private_do_put(self, event: Any) -> Any:
        raise NotImplementedError("the resource has no _do_put")

    def private_do_get(self, event: Any) -> Any:
        raise NotImplementedError("the resource has no _do_get")

    _put, _get = private_do_put, private_do_get


def require_capacity(capacity: Any) -> None:
    if capacity <= 0:
        raise ValueError('"capacity" must be > 0.')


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


class Hooked:
    """A further base of any resource whose class changes SimPy's workings.

    Such a resource takes no short cuts: it calls each hook and each method of its queues just
    when SimPy does.
    """

    def _enqueue(self: Any, claim: Any) -> None:
        self.put_queue.append(claim)

    def _serve_puts(self, cause: Any) -> None:
        _hook(self, "_trigger_put")(self, cause)

    def _serve_gets(self, cause: Any) -> None:
        _hook(self, "_trigger_get")(self, cause)


def _hook(facility: Any, name: str) -> Any:
    """A method by the model's name for it. Taking it from the class spares a bound method."""
    return getattr(type(facility), name)


@by_owner
def _serve_by_hook(queue: Any, facility: Any, attempt: Any) -> None:
    at = 0
    while at < len(queue):
        claim = queue[at]
        goes_on = attempt(facility, claim)
        if not claim.triggered:
            at += 1
        elif queue.pop(at) != claim:
            raise RuntimeError("queue invariant violated")
        if not goes_on:
            break


@replaces(resource.SortedQueue)
class SortedQueue(List):
    def __init__(self, maxlen: Any = None) -> None:
        super().__init__()
        self.maxlen = maxlen

    def append(self, item: Any) -> None:
        append_in_order(self, item)


def append_in_order(queue: Any, claim: Any) -> None:
    """The whole queue is sorted, as in SimPy, since a model may have changed a key."""
    most = getattr(queue, "maxlen", None)
    if most is not None and len(queue) >= most:
        raise RuntimeError("Cannot append event. Queue is full.")
    queue._push(claim)
    for end in range(1, len(queue)):
        at, moving = end, queue._at(end)
        while at and moving.key < queue._at(at - 1).key:
            queue._put(at, queue._at(at - 1))
            at -= 1
        queue._put(at, moving)
