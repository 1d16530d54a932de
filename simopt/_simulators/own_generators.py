"""Signs that a simulator has randomness which its replication's seed doesn't control."""

import dis
import itertools
import random
import types
from typing import Any

import numpy as np

from simopt._core.dependencies import Dependencies, all_code, names_in
from simopt._simulators.command.program import Command
from simopt._simulators.dispatch import takes_seed
from simopt._simulators.forms import Kernel
from simopt._simulators.plain import models_of
from simopt._space.space import Space

_MAKERS = {"default_rng", "RandomState", "SeedSequence", "PCG64", "Random", "SystemRandom"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)


def may_be_unseeded(simulator: Any, space: Space) -> bool:
    """Whether it keeps a generator between calls, or makes one that can have no seed of ours."""
    if isinstance(simulator, Kernel):  # the compiler refuses both
        return False
    has_seed = takes_seed(simulator, space)
    if isinstance(simulator, Command):
        return not has_seed
    variables = Dependencies(*models_of(simulator, space)).variables
    codes = [each.value for each in variables if isinstance(each.value, types.CodeType)]
    makers = [code for code in codes if names_in(code) & _MAKERS]
    keeps_one = any(isinstance(each.value, _GENERATORS) for each in variables)
    return keeps_one or any(not has_seed or _calls_bare_maker(code) for code in makers)


def _calls_bare_maker(code: types.CodeType) -> bool:
    steps = (step for each in all_code(code) for step in dis.get_instructions(each))
    pairs = itertools.pairwise(s for s in steps if s.opname not in ("PRECALL", "PUSH_NULL"))
    return any(
        (call.opname, call.arg) == ("CALL", 0) and load.argval in _MAKERS for load, call in pairs
    )
