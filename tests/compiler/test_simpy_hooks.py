"""Resources whose classes change SimPy's workings, against SimPy itself and with many ties."""

import heapq
import random
from functools import partial, wraps

import pytest
import simpy
from simpy.core import BoundClass
from simpy.resources import base, resource, store
from twins import assert_same

import simopt
from simopt._compiler.snapshot import Snapshot

pytestmark = pytest.mark.slow


class Trace:
    """One number that depends on all that is noted, and on its order."""

    def __init__(self):
        self.digest = 0

    def note(self, *numbers):
        for number in numbers:
            self.digest = (self.digest * 31 + int(number) + 1) % 1_000_000_007


class Traced:
    """Notes each call of a hook, so that one too many or too few shows."""

    def _do_put(self, event):
        self.trace.note(1, self._env.now, len(self.put_queue))
        goes_on = super()._do_put(event)
        self.trace.note(goes_on is None, event.triggered)
        return goes_on

    def _do_get(self, event):
        self.trace.note(2, self._env.now, len(self.get_queue))
        goes_on = super()._do_get(event)
        self.trace.note(goes_on is None, event.triggered)
        return goes_on


class TracedResource(Traced, simpy.Resource):
    def _trigger_get(self, put_event):
        self.trace.note(3, put_event is None)
        simpy.Resource._trigger_get(self, put_event)


class TracedPreemptive(Traced, simpy.PreemptiveResource):
    pass


class TracedContainer(Traced, simpy.Container):
    pass


class TracedPriorityStore(Traced, simpy.PriorityStore):
    pass


class Shifts(simpy.Resource):
    @property
    def capacity(self):
        return 1 + self._env.now // 5 % 3


class Stack(list):
    def append(self, item):
        self.insert(0, item)


class NewestFirst(simpy.Resource):
    PutQueue = Stack


class Booking(resource.PriorityRequest):
    def __init__(self, resource, priority=0, seats=1):
        self.seats = seats
        super().__init__(resource, priority)

    def __exit__(self, kind, error, traceback):
        self.resource.trace.note(kind is simpy.Interrupt)
        return super().__exit__(kind, error, traceback)


class Benches(simpy.PriorityResource):
    request = BoundClass(Booking)

    def _do_put(self, event):
        if sum(user.seats for user in self.users) + event.seats <= self.capacity:
            self.users.append(event)
            event.succeed()
        return True


class UrgentGet(base.Get):
    def __init__(self, resource, priority=9):
        self.key = priority, resource._env.now
        super().__init__(resource)


class Triage(simpy.Store):
    GetQueue = resource.SortedQueue
    get = BoundClass(UrgentGet)


class Heap(list):
    def append(self, item):
        heapq.heappush(self, item)


class Offer(store.StorePut):
    def __lt__(self, other):
        return self.item < other.item


class SmallestOfferFirst(simpy.Store):
    PutQueue = Heap
    put = BoundClass(Offer)


class SortedAndFiltered(simpy.FilterStore, simpy.PriorityStore):
    pass


class Turnstile(base.BaseResource):
    put = BoundClass(store.StorePut)

    def __init__(self, env):
        super().__init__(env, 0)
        self.users = 0

    def _do_put(self, event):
        self.users += event.item
        event.succeed()

    def _do_get(self, event):
        if self.users >= 2:
            self.users -= 2
            event.succeed(self.users)
            return True


def visited(desk, ask):
    env, trace = desk._env, Trace()
    desk.trace = trace

    def visitor(number):
        yield env.timeout(random.randrange(25))
        try:
            with ask(desk) as turn:
                yield turn | env.timeout(random.randrange(6))
                trace.note(number, env.now, turn.triggered, desk.count, len(desk.queue))
                yield env.timeout(random.randrange(4))
        except simpy.Interrupt:
            trace.note(number, env.now)

    def porter(visitors):
        for each in visitors[:12]:
            yield env.timeout(2)
            if each.is_alive and desk.queue and desk.queue[0].proc is each:
                each.interrupt()
            elif desk.users and desk.users[0].proc.is_alive:
                desk.users[0].proc.interrupt()

    env.process(porter([env.process(visitor(number)) for number in range(40)]))
    try:
        env.run()
    except simpy.Interrupt:
        trace.note(env.now)
    return trace.digest


def traded(shelf, put, get):
    env, trace = shelf._env, Trace()
    shelf.trace = trace

    def trader(number):
        yield env.timeout(random.randrange(15))
        with put(shelf) if number % 2 else get(shelf) as deal:
            yield deal | env.timeout(random.randrange(8))
            trace.note(number, env.now, deal.triggered and (deal.value or 0), len(shelf.get_queue))

    for number in range(60):
        env.process(trader(number))
    env.run()
    return trace.digest


def plainly(desk):
    return desk.request()


def put_some(shelf):
    return shelf.put(random.randint(1, 5))


def get_next(shelf):
    return shelf.get()


def resources(n):
    new = simpy.Environment
    return {
        "traced": visited(TracedResource(new(), 2), plainly),
        "preemptive": visited(TracedPreemptive(new(), 2), lambda d: d.request(random.randrange(3))),
        "shifts": visited(Shifts(new()), plainly),
        "stack": visited(NewestFirst(new()), plainly),
        "benches": visited(
            Benches(new(), 4), lambda d: d.request(random.randrange(2), seats=random.randint(1, 3))
        ),
    }


def stores(n):
    new = simpy.Environment
    return {
        "container": traded(TracedContainer(new(), 7), put_some, lambda s: s.get(3)),
        "priority": traded(TracedPriorityStore(new(), 3), put_some, get_next),
        "triage": traded(Triage(new(), 2), put_some, lambda s: s.get(priority=random.randrange(3))),
        "heap": traded(SmallestOfferFirst(new(), 1), put_some, get_next),
        "mixed": traded(SortedAndFiltered(new(), 4), put_some, lambda s: s.get(lambda x: x != 2)),
        "direct": traded(Turnstile(new()), put_some, get_next),
    }


@pytest.mark.parametrize("model", [stores, resources])
@pytest.mark.sampled(2)
def test_hooks_are_called_as_simpy_calls_them(model):
    assert_same(model, count=30)


class ShortLine(simpy.PriorityResource):
    PutQueue = partial(resource.SortedQueue, maxlen=2)


def accepted(desk):
    try:
        for _ in range(9):
            desk.request()
    except RuntimeError:
        return len(desk.queue)


def watch(facility, after):
    def watched(method):
        @wraps(method)
        def call(*args, **keywords):
            event = method(*args, **keywords)
            after(facility)
            return event

        return call

    for name in ["put", "get", "request", "release"]:
        if hasattr(facility, name):
            setattr(facility, name, watched(getattr(facility, name)))


@pytest.mark.long
def test_full_queues_and_patched_methods():
    def model(n):
        new, trace = simpy.Environment, Trace()
        plain, desk, shelf = (
            simpy.PriorityResource(new()),
            simpy.Resource(new()),
            simpy.Store(new()),
        )
        plain.queue.maxlen = n
        watch(desk, lambda each: trace.note(each._env.now, each.count, len(each.queue)))
        watch(shelf, lambda each: trace.note(len(each.items)))
        return {
            "full": accepted(ShortLine(new())) + 10 * accepted(plain),
            "desk": visited(desk, plainly),
            "shelf": traded(shelf, put_some, get_next),
            "watched": trace.digest,
        }

    assert_same(model, count=10)


def test_a_hook_that_is_set_on_one_resource_is_refused():
    def model(n):
        shelf = simpy.Store(simpy.Environment())
        shelf._do_get = lambda event: event.succeed(n)
        return shelf.get().triggered

    with pytest.raises(TypeError, match="'_do_get' of a Store can't be replaced"):
        simopt.evaluate(simopt.kernel(model), {"n": 3}, 2, seed=0)


def test_the_caches_key_covers_a_bound_class(monkeypatch):
    before = Snapshot(Triage).digest
    monkeypatch.setattr(UrgentGet.__init__, "__defaults__", (1,))
    assert Snapshot(Triage).digest != before
