"""`queue` and the locks of `threading`, in one thread. A call that would wait is left to Python."""

import collections
import heapq
import queue
import threading
from typing import Any

from simopt._compiler.runtime.primitives import leave_to_python
from simopt._compiler.runtime.stand_ins import replaces

_LOCKS = type(threading.Lock()), type(threading.RLock())


@replaces(queue.Queue)
class Queue:
    def __init__(self, maxsize: Any = 0) -> None:
        self.maxsize, self.queue, self.unfinished_tasks = maxsize, self._new_items(), 0

    def _new_items(self) -> Any:
        return collections.deque()

    def _store(self, item: Any) -> None:
        self.queue.append(item)

    def _take(self) -> Any:
        return self.queue.popleft()

    def qsize(self) -> int:
        return len(self.queue)

    def empty(self) -> bool:
        return len(self.queue) == 0

    def full(self) -> Any:
        return 0 < self.maxsize <= len(self.queue)

    def put(self, item: Any, block: bool = True, timeout: Any = None) -> None:
        if block and (self.full() or (timeout is not None and timeout < 0)):
            leave_to_python()
        self.put_nowait(item)

    def put_nowait(self, item: Any) -> None:
        if self.full():
            raise queue.Full
        self._store(item)
        self.unfinished_tasks += 1

    def get(self, block: bool = True, timeout: Any = None) -> Any:
        if block and (self.empty() or (timeout is not None and timeout < 0)):
            leave_to_python()
        return self.get_nowait()

    def get_nowait(self) -> Any:
        if self.empty():
            raise queue.Empty
        return self._take()

    def task_done(self) -> None:
        if self.unfinished_tasks <= 0:
            raise ValueError("task_done() called too many times")
        self.unfinished_tasks -= 1

    def join(self) -> None:
        if self.unfinished_tasks:
            leave_to_python()


@replaces(queue.LifoQueue)
class LifoQueue(Queue):
    def _new_items(self) -> Any:
        return []

    def _take(self) -> Any:
        return self.queue.pop()


@replaces(queue.PriorityQueue)
class PriorityQueue(Queue):
    def _new_items(self) -> Any:
        return []

    def _store(self, item: Any) -> None:
        heapq.heappush(self.queue, item)

    def _take(self) -> Any:
        return heapq.heappop(self.queue)


class _Held:
    _depth: int
    _can_nest: bool

    def __init__(self) -> None:
        self._depth = 0

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if timeout != -1 and not (blocking and 0 <= timeout <= threading.TIMEOUT_MAX):
            leave_to_python()
        if self._depth and not self._can_nest:
            if blocking:
                leave_to_python()
            return False
        self._depth += 1
        return True

    def release(self) -> None:
        if not self._depth:
            raise RuntimeError("the lock is not held")
        self._depth -= 1

    def __enter__(self) -> bool:
        return self.acquire()

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> None:
        self.release()


@replaces(_LOCKS[0], threading.Lock)
class Lock(_Held):
    _can_nest = False

    def locked(self) -> bool:
        return self._depth > 0


@replaces(_LOCKS[1], threading.RLock)
class NestingLock(_Held):
    _can_nest = True


def is_free_lock(value: Any) -> bool:
    """Only its text tells for both kinds, short of taking it."""
    return type(value) in _LOCKS and repr(value).startswith("<unlocked")
