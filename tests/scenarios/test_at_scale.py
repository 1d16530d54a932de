from functools import reduce

import numpy as np
import pytest
from scipy.linalg import expm

import simopt
from oracles._circuit import Circuit, spins
from oracles._layers import Layers, forward

X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def on(qubit, gate):
    """Of three qubits, where qubit 0 is the lowest bit."""
    return reduce(np.kron, [gate if own == qubit else np.eye(2) for own in (2, 1, 0)])


def test_the_circuit_agrees_with_dense_matrices():
    own, angles = spins(3), np.random.default_rng(0).normal(size=(2, 3))
    circuit = Circuit(3, np.array([own[0] * own[1] + 2 * own[2], 3 * own[1] * own[2] - own[0]]))
    energy = on(0, Z) @ on(1, Z) + 2 * on(2, Z) + 3 * on(1, X) @ on(2, X) - on(0, X)
    state, is_one = np.eye(8)[0], np.diag([0, 1])
    for layer in angles:
        state = expm(-0.5j * sum(angle * on(k, Y) for k, angle in enumerate(layer))) @ state
        for k in (0, 1):
            state = state - 2 * on(k, is_one) @ on(k + 1, is_one) @ state
    assert circuit.energy(angles.reshape(1, 6)) == pytest.approx(state.conj() @ energy @ state)
    assert circuit.least_energy() == pytest.approx(np.linalg.eigvalsh(energy)[0])


def test_common_samples_cancel_none_of_the_shot_noise():
    scenario = simopt.scenario("circuit")
    here, *beside = (
        simopt.evaluate(scenario.simulator, scenario.x0 + shift, 500, seed=0).samples
        for shift in np.arange(6) * 1e-3
    )
    assert abs(np.mean([np.corrcoef(here, each)[0, 1] for each in beside])) < 0.1


def test_the_layers_are_pytorchs():
    torch = pytest.importorskip("torch")
    layers, rng = Layers([3, 4, 2]), np.random.default_rng(0)
    arrays, inputs = layers.split(rng.normal(size=(1, layers.size))), rng.normal(size=(5, 3))
    w, b, v, c = (torch.tensor(each[0]) for each in arrays)
    linear = torch.nn.functional.linear
    expected = linear(torch.tanh(linear(torch.tensor(inputs), w.T, b[0])), v.T, c[0])
    np.testing.assert_allclose(forward(arrays, inputs, np.tanh)[0], expected)
