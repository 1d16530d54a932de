"""One problem of the contest, and its comparison."""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

import simopt
from oracles._coco import unrelated_uniforms

HOME = Path(__file__).parents[2] / ".peers"
RUNS = 2  # on each instance


class Entry(NamedTuple):
    """A problem at one budget, from values alone.

    Attributes:
        group: The table that it counts in.
        scenario: Makes one, from the number of an instance if it `has_instances`.
        peers: The other solvers, by label.
        measure: How its runs are averaged: one of `summary.MEASURES`.
    """

    group: str
    name: str
    is_set_aside: bool
    scenario: Callable
    budget: int
    peers: dict
    has_instances: bool = False
    measure: str = "gap"

    @property
    def title(self):
        return f"{self.group}: {self.name}"

    def compare(self, solvers, instances, **options):
        """Two runs on each instance, or as many on the one problem."""
        if self.has_instances:
            scenarios, runs = {str(k): self.scenario(k) for k in range(instances)}, RUNS
        else:
            scenarios, runs = {"0": self.scenario()}, RUNS * instances
        usual = {"runs": runs, "seed": zlib.crc32(self.title.encode()), "progress": False}
        return simopt.compare(
            scenarios, solvers, budget=self.budget, checkpoints=1, **usual | options
        )

    def folder(self, instances):
        """Where the peers' runs are kept, so that each is made once."""
        name = "".join(c if c.isalnum() else "-" for c in self.title)
        return HOME / (name if self.has_instances else f"{name}-{RUNS * instances}-runs")


def library(name):
    """The instances of a scenario of the library."""
    return functools.partial(_instance, name)


def _instance(name, number):
    return f"{name}:seed={number}"


def together(*comparisons):
    """As one comparison, so that all share a scale where no optimum is known."""
    pairs = [pair for each in comparisons for pair in each._pairs]
    return simopt.Comparison(comparisons[0]._settings, pairs)


def unrelated(X, rng):
    """Normal noise, `(len(X),)`, which is unrelated at any two points even on the same sample."""
    return ndtri(unrelated_uniforms(np.asarray(X), rng.random(size=1)))[:, 0]
