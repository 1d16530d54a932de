"""Mini-batch ProxSARAH on sparse data of RCV1's shape, against a plain SciPy loop of the same."""

import tracemalloc

import numpy as np
from scipy import sparse
from timing import best_seconds, print_table

import simopt

ROWS, COLUMNS, DENSITY, LIPSCHITZ, GAMMA, EPOCHS = 20_242, 47_236, 0.0016, 0.7698, 0.99, 20


def scipy_loop(features, signs, gradients):
    """Preset v3, until as many gradients are spent."""
    rng, inner, eta = np.random.default_rng(0), int(ROWS**0.5), 2 / (4 + LIPSCHITZ * GAMMA)
    batch, w, spent = int(ROWS**0.5 * 1.5 * (LIPSCHITZ * GAMMA) ** 2), np.zeros(COLUMNS), 0

    def slopes(rows, y, at):
        return (np.tanh(y * (rows @ at)) ** 2 - 1) * y / len(y)

    def step(w, v):
        moved = w - eta * v
        return (1 - GAMMA) * w + GAMMA * (moved - np.clip(moved, -eta / ROWS, eta / ROWS))

    while spent < gradients:
        v = features.T @ slopes(features, signs, w)
        before, w, spent = w, step(w, v), spent + ROWS
        for _ in range(min(inner, (gradients - spent) // (2 * batch))):
            index = rng.choice(ROWS, batch, replace=False)
            rows, y = features[index], signs[index]
            v = v + rows.T @ (slopes(rows, y, w) - slopes(rows, y, before))
            before, w, spent = w, step(w, v), spent + 2 * batch
    return w


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    features = sparse.random_array((ROWS, COLUMNS), density=DENSITY, rng=rng, format="csr")
    features = sparse.csr_array(features / sparse.linalg.norm(features, axis=1)[:, None])
    signs = np.sign(features @ rng.normal(size=COLUMNS))
    scenario = simopt.scenario("sparse-classification", data=(features, signs))

    def ours():
        solver = f"prox-sarah:preset=v3:lipschitz={LIPSCHITZ}"
        return scenario.solve(solver=solver, budget=EPOCHS * ROWS, seed=0)

    result = ours()
    own, plain = best_seconds(ours), best_seconds(lambda: scipy_loop(features, signs, result.njev))
    tracemalloc.start()
    ours()
    peak, held = tracemalloc.get_traced_memory()[1], features.data.nbytes + features.indices.nbytes
    values = scenario.mean([result.x, scipy_loop(features, signs, result.njev)])
    print_table(
        ["", "simopt", "SciPy loop", "ratio"],
        [
            ["seconds", f"{own:.2f}", f"{plain:.2f}", f"{own / plain:.2f}"],
            ["objective reached", f"{values[0]:.5f}", f"{values[1]:.5f}", ""],
            [
                "peak MB, against the matrix's own",
                f"{peak / 1e6:.0f}",
                f"{held / 1e6:.0f}",
                f"{peak / held:.1f}",
            ],
        ],
    )
