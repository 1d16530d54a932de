"""The usual methods for many parameters. Each takes `(task, run)`, and returns its answer."""

import functools
import math

import numpy as np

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


def _evosax(name, width, rate, task, run):
    """A generation shares one sample."""
    state, ask, tell = evosax_strategy(name, task.instance(run).start, width, rate)
    for number in range(run * 10**6, run * 10**6 + task.budget // POPULATION):
        points, state = ask(number, state)
        costs = task.sample(run, np.asarray(points), np.full(POPULATION, number))[:, 0]
        state = tell(points, costs.astype("float32"), state)
    return np.asarray(state.mean)


def mezo(pair, start, steps, rate, rng, width=1e-3):
    """Malladi et al. (2023). `pair(plus, minus, step)` gives two costs on one sample."""
    x = start.astype("float32")
    for step in range(steps):
        z = rng.standard_normal(len(x), dtype="float32")
        plus, minus = pair(x + width * z, x - width * z, step)
        x -= float(rate * (plus - minus) / (2 * width)) * z
    return x


def _pair(task, run):
    def pair(plus, minus, step):
        points = task.space.inside(np.stack([plus, minus]))
        return task.sample(run, points, np.full(2, run * 10**6 + step))[:, 0]

    return pair


def _mezo(rate, task, run):
    start, rng = task.instance(run).start, np.random.default_rng(run)
    return mezo(_pair(task, run), start, task.budget // 2, rate, rng)


def _calibrated_spsa(task, run, trials=25):
    """Spall's gains, with the first step set to a tenth of a turn, as Qiskit does."""
    x, pair, rng = task.instance(run).start, _pair(task, run), np.random.default_rng(run)

    def slope(step, width):
        signs = rng.choice([-1.0, 1.0], len(x))
        plus, minus = pair(x + width * signs, x - width * signs, step)
        return (plus - minus) / (2 * width) * signs

    gain = math.tau / 10 / np.mean([abs(slope(step, 0.2)[0]) for step in range(trials)])
    for k in range(1, task.budget // 2 - trials + 1):
        x = task.space.inside(x - gain / k**0.602 * slope(trials + k, 0.2 / k**0.101))
    return x


PEERS = {
    "policies": {
        "OpenES 0.05 0.01": functools.partial(_evosax, "Open_ES", 0.05, 0.01),
        "OpenES 0.1 0.03": functools.partial(_evosax, "Open_ES", 0.1, 0.03),
        "ARS 0.05 0.02": functools.partial(_evosax, "ARS", 0.05, 0.02),
        "Sep-CMA 0.1": functools.partial(_evosax, "Sep_CMA_ES", 0.1, None),
    },
    "fine-tuning": {
        f"MeZO {rate:g}": functools.partial(_mezo, rate) for rate in (1e-5, 3e-5, 1e-4, 3e-4, 1e-3)
    },
    "circuits": {"calibrated SPSA": _calibrated_spsa},
}
