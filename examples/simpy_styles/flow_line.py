"""A line with buffers that block: `Store`, dataclasses, and a generator for each station."""

from dataclasses import dataclass, field

import numpy as np
import simpy

POINT = {"buffer": 3, "release": 1.1}
STATIONS = [("saw", 0.9), ("drill", 1.0), ("paint", 0.8)]


@dataclass
class Part:
    released: float
    stamps: list = field(default_factory=list)
    is_faulty: bool = False


@dataclass
class Result:
    throughput: float
    lead_time: float
    scrap: int


def station(env, mean, source, sink, rng):
    while True:
        part = yield source.get()
        yield env.timeout(rng.gamma(4, mean / 4))
        part.stamps.append(env.now)
        part.is_faulty |= rng.random() < 0.01
        yield sink.put(part)


def model(buffer, release, seed):
    env = simpy.Environment()
    streams = [np.random.default_rng(s) for s in np.random.SeedSequence(seed).spawn(4)]
    stores = [simpy.Store(env, capacity=buffer) for _ in STATIONS] + [simpy.Store(env)]
    for index, (_, mean) in enumerate(STATIONS):
        env.process(station(env, mean, stores[index], stores[index + 1], streams[index]))

    def feeder():
        while True:
            yield env.timeout(streams[-1].exponential(release))
            yield stores[0].put(Part(env.now))

    env.process(feeder())
    env.run(until=500)
    good = [part for part in stores[-1].items if not part.is_faulty]
    lead_time = np.mean([part.stamps[-1] - part.released for part in good])
    return Result(len(good) / env.now, lead_time, len(stores[-1].items) - len(good))
