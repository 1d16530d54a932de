"""Kernels that end only if `gap` is above zero, and pressing Ctrl-C on them."""

import os
import signal
import threading
from contextlib import contextmanager

import simpy
from zeros import numbas_zero


def yielding(gap, seed):
    env = simpy.Environment()

    def clock():
        while env.now < 10:
            yield env.timeout(gap)

    env.process(clock())
    env.run()
    return env.now + seed % 100


def never_yielding(gap, seed):
    env = simpy.Environment()

    def clock():
        level = 0.0
        while level < 10:
            level += gap
        yield env.timeout(level)

    env.process(clock())
    env.run()
    return env.now + seed % 100


def _climb(gap):
    level = 0.0
    while level < 10:
        level += gap
    return level


def for_numba(gap, rng):
    return _climb(gap) + rng.random() + numbas_zero()


@contextmanager
def ctrl_c_after(seconds):
    timer = threading.Timer(seconds, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
