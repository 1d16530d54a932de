"""Which outputs a simulator has, and their shapes, before the data are matched with them."""

import json
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from simopt._api.optimize import SearchOptions, searched_space
from simopt._core.layout import Shape
from simopt._journal.database import read_run
from simopt._sampling.sampler import open_sampler
from simopt._simulators.outputs import Needed, shapes_of
from simopt._streams.address import Role, Streams

IN_JOURNAL = "outputs"
_MOST_TRIES = 30


def output_shapes(given: SearchOptions) -> tuple[dict[str, Shape], int]:
    """Run the start once, unless the journal knows. Also returns the replications that it took.

    If failures are skipped and the start fails, points around it are tried.
    """
    if isinstance(given.journal, str | os.PathLike):
        with suppress(OSError, ValueError, KeyError):  # opening it will say what is wrong
            shapes, count = json.loads(read_run(Path(given.journal))[1][IN_JOURNAL])
            return {name: tuple(shape) for name, shape in shapes.items()}, count
    space, backend, region = searched_space(given)
    execution, streams = (
        replace(given.execution, progress=False),
        Streams.from_seed(given.seed or 0),
    )
    found: dict[str, Shape] = {}
    where = (given.simulator, space, backend, streams, Needed(otherwise="any"), execution)
    with open_sampler(*where, 1, 1, region=region) as sampler:
        moves = np.random.default_rng(0).uniform(-0.5, 0.5, (_MOST_TRIES, 1, space.dim))
        for number, move in enumerate(moves * sampler.space.scale):
            point = sampler.start + backend.reals(move if number else 0 * move)
            ids = streams.ids(backend, Role.EVALUATION, 1, number, 1)
            outputs = sampler.sample(
                point[:, None, :], ids, True, fold=lambda _, own: found.update(shapes_of(own, 1))
            )
            sampler.failures.check()
            if not sampler.failures.on_host()[0] > number:
                numbers = {name: () for name in outputs if name in sampler.job.shapes.names}
                return numbers | found, sampler.count
        raise ValueError(
            f"the simulator failed at {_MOST_TRIES} points. First, {sampler.failures.first}"
        )
