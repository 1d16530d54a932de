"""The usual methods for many parameters."""

import functools
import math

import numpy as np

from simopt.solvers import Adapter

POPULATION = 100


def evosax_strategy(name, start, width, rate):
    """Its state, and a jitted `ask` and `tell`."""
    import evosax.algorithms
    import jax
    import optax

    options = {"optimizer": optax.adam(rate), "std_schedule": lambda _: width} if rate else {}
    start = jax.numpy.asarray(start, "float32")
    strategy = getattr(evosax.algorithms, name)(POPULATION, start, **options)
    params = strategy.default_params if rate else strategy.default_params.replace(std_init=width)

    @jax.jit
    def ask(number, state):
        return strategy.ask(jax.random.key(number), state, params)

    @jax.jit
    def tell(points, costs, state):
        return strategy.tell(jax.random.key(0), points, costs, state, params)[0]

    return strategy.init(jax.random.key(0), start, params), ask, tell


def _evosax(name, width, rate, box):
    state, ask, tell = evosax_strategy(name, box.x0, width, rate)
    for number in range(box.seed, box.seed + box.trials // POPULATION):
        points, state = ask(number, state)
        state = tell(points, box(points).astype("float32"), state)
    return state.mean


def mezo(pair, start, steps, rate, rng, width=1e-3):
    """Malladi et al. (2023). `pair([plus, minus])` gives two costs on one new sample."""
    x = start.astype("float32")
    for _ in range(steps):
        z = rng.standard_normal(len(x), dtype="float32")
        plus, minus = pair([x + width * z, x - width * z])
        x -= float(rate * (plus - minus) / (2 * width)) * z
    return x


def _mezo(rate, box):
    return mezo(box, box.x0, box.trials // 2, rate, np.random.default_rng(box.seed))


def _calibrated_spsa(box, pilot=25):
    """Spall's gains, with the first step set to a tenth of a turn, as Qiskit does."""
    x, rng = box.x0, np.random.default_rng(box.seed)

    def slope(width):
        signs = rng.choice([-1.0, 1.0], len(x))
        plus, minus = box([x + width * signs, x - width * signs])
        return (plus - minus) / (2 * width) * signs

    gain = math.tau / 10 / np.mean([abs(slope(0.2)[0]) for _ in range(pilot)])
    for k in range(1, box.trials // 2 - pilot + 1):
        x = np.clip(x - gain / k**0.602 * slope(0.2 / k**0.101), box.low, box.high)
    return x


def _peer(optimize, *settings):
    return Adapter(functools.partial(optimize, *settings))


PEERS = {
    "policies": {
        "OpenES 0.05 0.01": _peer(_evosax, "Open_ES", 0.05, 0.01),
        "OpenES 0.1 0.03": _peer(_evosax, "Open_ES", 0.1, 0.03),
        "ARS 0.05 0.02": _peer(_evosax, "ARS", 0.05, 0.02),
        "Sep-CMA 0.1": _peer(_evosax, "Sep_CMA_ES", 0.1, None),
    },
    "fine-tuning": {
        f"MeZO {rate:g}": _peer(_mezo, rate) for rate in (1e-5, 3e-5, 1e-4, 3e-4, 1e-3)
    },
    "circuits": {"calibrated SPSA": _peer(_calibrated_spsa)},
}
