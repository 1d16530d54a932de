"""Random SimPy models in which most events tie, and whose output records the order of all."""

import random

HEAD = """
import simpy

def model(n, rng):
    env = simpy.Environment()
    desk = simpy.Resource(env, 2)
    ranked = simpy.PriorityResource(env, 1)
    seized = simpy.PreemptiveResource(env, 2)
    shelf = simpy.{store}(env, 2)
    tank = simpy.Container(env, 6, init=3)
    signals, everyone = [env.event() for _ in range(2)], []
    trace = notes = 0

    def note(place, value=0):
        nonlocal trace, notes
        state = desk.count + 3 * len(desk.queue) + 5 * len(shelf.items) + 7 * tank.level
        state += 11 * isinstance(env.now, int)
        trace = (trace * 1000003 + place * 997 + int(4 * env.now) + state + value) % (2**40 - 87)
        notes += 1

    def delay():
        return (0, 0, 1, 1, 2, 0.5, 1.0)[rng.integers(7)]

    def guarded(body):
        try:
            return (yield from body)
        except simpy.Interrupt:
            note(1)
        except ValueError:
            note(2)
        return -1

    def start(body):
        everyone.append(env.process(guarded(body)))
        return everyone[-1]
"""
TAIL = """
    def source():
        for _ in range(25):
            start((task0, task1, task2)[rng.integers(3)]())
            yield env.timeout(delay())

    arrivals = env.process(source())
    env.run(until=3)
    start(task2())
    shelf.put(1)
    {ending}
    note(4)
    return {{"trace": trace, "notes": notes, "now": env.now}}
"""
ENDINGS = [
    "env.run()",
    "env.run(until=40.5)",
    "env.run(until=arrivals); note(5); env.run()",
    "while env.peek() < 30: env.step(); note(6)",
]
SIMPLE = [
    "yield env.timeout(delay())",
    "note(@, (yield env.timeout(delay(), 4)))",
    "yield shelf.put(int(rng.integers(9)))",
    "shelf.put(3)",
    "with shelf.get() as taken:\n    got = yield taken | env.timeout(delay())\n"
    "    note(@, got[taken] if taken in got else -1)",
    "yield tank.put(1 + int(rng.integers(3))) | env.timeout(2)",
    "with tank.get(1 + int(rng.integers(3))) as drawn:\n    yield drawn | env.timeout(delay())",
    "got = yield (env.timeout(delay()) & env.timeout(delay())) | signals[0]\n"
    "note(@, len(got.events))",
    "got = yield env.any_of([env.timeout(delay(), 1), env.timeout(delay(), 2)])\n"
    "note(@, sum(got.values()))",
    "yield signals[rng.integers(2)] | env.timeout(3)",
    "signals[at := rng.integers(2)].succeed()\nsignals[at] = env.event()",
    "signals[1].defused = True\nsignals[1].fail(ValueError()); signals[1] = env.event()\n"
    "yield env.timeout(0)",
    "other = everyone[rng.integers(len(everyone))]\n"
    "if other.is_alive and other is not env.active_process and other.target.triggered:\n"
    "    other.interrupt()",
    "turn = desk.request()\nnote(@, turn.triggered)\nturn.cancel()\nyield desk.release(turn)",
    "signals[0].callbacks.append(lambda event: note(@))",
    "note(@, everyone[0].processed + 2 * len(ranked.queue) + 4 * seized.count)",
]
CALLS = ["note(@, (yield start(task#())))", "start(task#())", "note(@, (yield from task#()))"]
NESTING = [
    "with desk.request() as turn@:\n    yield turn@",
    "with desk.request() as turn@:\n    note(@, turn@ in (yield turn@ | env.timeout(delay())))",
    "with ranked.request(priority=int(rng.integers(3))) as turn@:\n"
    "    yield turn@ | env.timeout(4)",
    "if env.active_process not in [user.proc for user in seized.users + seized.queue]:\n"
    "  with seized.request(int(rng.integers(3)), rng.random() < 0.7) as turn@:\n    yield turn@",
    "for _ in range(2):\n    note(@)",
    "if rng.random() < 0.5:\n    note(@)",
]


def source_of(seed):
    choose = random.Random(seed)

    def statements(task, depth):
        lines = []
        for _ in range(choose.randint(1, 4 - depth)):
            is_nesting = depth < 2 and choose.random() < 0.4
            options = NESTING if is_nesting else SIMPLE + CALLS * (task < 2)
            text = choose.choice(options).replace("#", str(choose.randint(min(task + 1, 2), 2)))
            own = text.replace("@", str(choose.randrange(10, 999))).splitlines()
            inner = [f"    {line}" for line in statements(task, depth + 1)] if is_nesting else []
            if is_nesting and choose.random() < 0.3:
                own, inner = ["try:", *(f"    {line}" for line in own + inner)], []
                own += ["except simpy.Interrupt:", "    note(7)", "    yield env.timeout(delay())"]
            lines += [*own, *inner, f"note({choose.randrange(10, 999)})"]
        return lines

    text = HEAD.format(store=choose.choice(["Store", "PriorityStore", "FilterStore"]))
    for task in range(3):
        body = ["yield env.timeout(delay())", *statements(task, 0), f"return {task}"]
        text += f"\n    def task{task}():\n" + "".join(f"        {line}\n" for line in body)
    return text + TAIL.format(ending=ENDINGS[seed % len(ENDINGS)])
