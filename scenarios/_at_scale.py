"""Hundreds to millions of parameters, from values alone: policies, fine-tuning and circuits."""

from collections.abc import Callable
from typing import Any

import numpy as np

from oracles import _control
from oracles._circuit import Circuit, spins
from oracles._fine_tuning import EXAMPLES, FineTuning
from scenarios._common import at_each, choice, generator, measures, size
from simopt import Scenario, batched

_SCORED_EPISODES = 2048


def _policy(task: _control.Task, description: str) -> Callable[..., Scenario]:
    def make(hidden: int = 16, seed: int = 0) -> Scenario:
        layers, draws = task.layers(size("hidden", hidden, 1000)), task.draws + task.ticks
        scored = generator(0).random((1, _SCORED_EPISODES, draws))

        @batched
        def episode(x: Any, rng: Any) -> Any:
            return task.returns(layers.split(x), rng.random(size=(1, draws)))[:, 0]

        return Scenario(
            description=description,
            simulator=episode,
            x0=layers.drawn(generator(seed)).astype(np.float32),
            maximize=True,
            budget=10_000,
            mean=at_each(lambda x: task.returns(layers.split(x[None]), scored).mean()),
        )

    return make


pendulum = _policy(_control.PENDULUM, "A network that swings a pendulum up with a weak motor")
drone = _policy(_control.DRONE, "A network that flies a drone to a mark, in gusts")
warehouse = _policy(_control.WAREHOUSE, "A network that orders from a slow and a quick supplier")
robot_arm = _policy(_control.ARM, "A network that moves a two-jointed arm to a target")
trailer = _policy(_control.TRAILER, "A network that backs a trailer onto a line")


def fine_tuning(
    hidden: int = 64, task: str = "classes", minibatch: int = 32, seed: int = 0
) -> Scenario:
    classifies = choice("task", task, {"classes": True, "regression": False})
    model = FineTuning(size("hidden", hidden, 3000), classifies, generator(seed))
    minibatch, every = size("minibatch", minibatch, EXAMPLES), np.arange(EXAMPLES)[None]

    @batched
    def loss(x: Any, rng: Any) -> Any:
        return model.loss(x, rng.integers(EXAMPLES, size=minibatch))

    return Scenario(
        description="Fine-tuning a network on minibatches, with no gradients",
        simulator=loss,
        x0=model.start.astype(np.float32),
        budget=4000,
        mean=at_each(lambda x: model.loss(x[None], every)[0]),
    )


def circuit(
    qubits: int = 5, layers: int = 6, shots: int = 100, model: str = "ising", seed: int = 0
) -> Scenario:
    qubits, shots, rng = size("qubits", qubits, 12), size("shots", shots), generator(seed)
    own = spins(qubits)
    bonds = own * np.roll(own, 1, axis=0)
    in_x = choice("model", model, {"ising": own, "xz": bonds})
    couplings = rng.uniform(0.5, 1.5, (2, qubits))
    device = Circuit(qubits, -np.stack([couplings[0] @ bonds, couplings[1] @ in_x]))
    energy = at_each(lambda x: device.energy(x[None])[0])

    @batched
    def measure(x: Any, rng: Any) -> Any:
        return device.measured(x, rng.random(size=(2, shots)))

    return Scenario(
        description="The angles of a quantum circuit, under shot noise",
        simulator=measure,
        x0=rng.uniform(-np.pi, np.pi, qubits * size("layers", layers, 100)),
        budget=2000,
        mean=energy,
        quality=measures(error=lambda x: energy(x) - device.least_energy()),
    )
