"""Exact means over a finite horizon, for models that are Markov chains."""

import math
from typing import Any

import numpy as np


def time_averages(rates: Any, rewards: Any, horizon: float) -> Any:
    """The mean reward over the horizon from each first state, by uniformization.

    `rates` is a sparse matrix of the transition rates, with nothing on its diagonal.
    """
    from scipy import sparse
    from scipy.special import pdtrc

    leaving = rates.sum(axis=1)
    pace = leaving.max()
    step = sparse.csr_array((rates + sparse.diags_array(pace - leaving)) / pace)
    jumps, total = pace * horizon, 0.0
    for chance in pdtrc(np.arange(math.ceil(jumps + 7 * jumps**0.5 + 7)), jumps):
        total, rewards = total + chance / jumps * rewards, step @ rewards
    return total


def birth_death_averages(births: Any, deaths: Any, rewards: Any, horizon: float) -> Any:
    """The same from state 0, for a chain in each row. The last state has no births."""
    from scipy import sparse

    births, deaths, rewards = np.broadcast_arrays(births, deaths, rewards)
    size = births.shape[-1]
    up = np.where(np.arange(size) < size - 1, births, 0.0).ravel()
    rates = sparse.diags_array([up[:-1], deaths.ravel()[1:]], offsets=[1, -1], format="csr")
    return time_averages(rates, rewards.ravel(), horizon)[::size].reshape(births.shape[:-1])
