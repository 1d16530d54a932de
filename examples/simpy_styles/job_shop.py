"""A job shop with skilled operators: `FilterStore`, an enum, and a subclass of `Resource`."""

import enum
import statistics

import simpy

POINT = {"lathes": 2, "gap": 2.4}


class Step(enum.Enum):
    TURN = 1
    MILL = 2
    GRIND = 3


MEAN_HOURS = {Step.TURN: 1.6, Step.MILL: 1.1, Step.GRIND: 0.7}


class Counted(simpy.Resource):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.found = []

    def request(self, *args, **kwargs):
        self.found.append(len(self.queue))
        return super().request(*args, **kwargs)


class Operator:
    def __init__(self, *skills):
        self.skills, self.hours = set(skills), 0


def model(lathes, gap, rng):
    env = simpy.Environment()
    machines = {step: Counted(env, capacity=lathes if step is Step.TURN else 1) for step in Step}
    staff = [Operator(Step.TURN), Operator(Step.MILL, Step.GRIND), Operator(*Step)]
    idle = simpy.FilterStore(env)
    idle.items.extend(staff)
    lateness, busy = [], []

    def job(route, due):
        for step in route:
            with machines[step].request() as turn:
                yield turn
                operator = yield idle.get(lambda someone, step=step: step in someone.skills)
                hours = rng.lognormal(0, 0.4) * MEAN_HOURS[step]
                yield env.timeout(hours)
                operator.hours += hours
                yield idle.put(operator)
        lateness.append(env.now - due)

    def orders():
        while True:
            route = list(Step)
            rng.shuffle(route)
            env.process(job(route[: rng.integers(1, 4)], env.now + 6))
            yield env.timeout(rng.exponential(gap))

    def monitor():
        while True:
            busy.append(sum(machine.count for machine in machines.values()))
            yield env.timeout(2)

    env.process(orders())
    env.process(monitor())
    env.run(until=600)
    return {
        "late": statistics.median(lateness),
        "busy": statistics.mean(busy),
        "queue": statistics.mean(machines[Step.TURN].found),
        "most_hours": max(staff, key=lambda operator: operator.hours).hours,
    }
