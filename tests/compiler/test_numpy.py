"""Compiled arrays against NumPy's: their values, shapes and dtypes, and which scalars are NumPy's.

A compile costs seconds, so one model has many cases, and its parameter picks one.
"""

from unittest.mock import patch

import numpy as np
import numpy_cases
import pytest
from twins import KEY, imported, job_for

import simopt
from simopt._compiler import pipeline
from simopt._compiler.ir.verifying import verify
from simopt._simulators.kernel.cpu import KernelOracle
from simopt._streams.python_rng import PythonRng

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::DeprecationWarning")

_HEAD = """
import math
from numpy_cases import *

def described(has_its_type, shape, items):
    digest = 0.0
    for at, item in enumerate(map(float, items)):
        digest += (at + 1) * (item if math.isfinite(item) else 77 + (item > 0) - (item < 0))
    found = {"type": has_its_type, "axes": len(shape), "digest": digest}
    return {**found, "rows": shape[0] if shape else 0, "columns": shape[-1] if shape else 0}

def model(case, rng):
    generator, legacy = np.random.default_rng(3), np.random.RandomState(3)
"""
_ERRORS = (IndexError, ZeroDivisionError, OverflowError, TypeError, ValueError)


def python_rng(sample):
    return PythonRng(KEY, sample, lambda: None, 0.0)


def statements_of(case):
    *before, expression = case.split("; ")
    return "; ".join([*before, f"r = {expression}"])


def description_of(case):
    """Source that describes the result. The test of its type must be written out for each case,
    since a function that they shared would mix their types.
    """
    scope = vars(numpy_cases) | {"rng": python_rng(0), "generator": np.random.default_rng(3)}
    scope["legacy"] = np.random.RandomState(3)
    try:
        exec(statements_of(case), scope)
    except _ERRORS:
        return "described(False, (), [])"
    result = scope["r"]
    if not isinstance(result, np.ndarray) or not result.ndim:
        result = result[()] if isinstance(result, np.ndarray) else result
        kind = (
            "np." + result.dtype.name if isinstance(result, np.generic) else type(result).__name__
        )
        return f"described(type(r) is {kind}, (), [float(r)])"
    item = f"r[{', '.join('0' * result.ndim)}]" if result.size else "np.append(r, True)[0]"
    return f"described(type({item}) is np.{result.dtype.name}, r.shape, r.flatten())"


def model_of(cases, folder):
    lines = [
        f"    if case == {number}: {statements_of(case)}; return {description_of(case)}"
        for number, case in enumerate(cases)
    ]
    (file := folder / "cases.py").write_text(_HEAD + "\n".join(lines))
    return imported(file).model


def name_of(error):
    return next((each for each in _ERRORS if isinstance(error, each)), type(error)).__name__


def compiled_outcomes(model, count):
    with patch.object(pipeline, "OBSERVERS", [verify]):
        oracle = KernelOracle(simopt.kernel(model), job_for({"case": 0}))
    assert hasattr(oracle.compilation.compiled, "model"), "Numba took it"
    try:
        batch = oracle.run(np.arange(float(count))[:, None], np.arange(count))
    finally:
        oracle.close()
    return [
        name_of(batch.errors[row])
        if row in batch.errors
        else {name: float(values[row]) for name, values in batch.outputs.items()}
        for row in range(count)
    ]


def python_outcome(model, number):
    try:
        return {name: float(value) for name, value in model(number, python_rng(number)).items()}
    except _ERRORS as error:
        return name_of(error)


def differences(cases, folder, rtol=0.0):
    """The compiled outcome and Python's, for each case in which they differ."""
    cases = ["0", *cases]  # a model that fails at its start is not run
    model, found = model_of(cases, folder), {}
    for number, compiled in enumerate(compiled_outcomes(model, len(cases))):
        python = python_outcome(model, number)
        wanted = pytest.approx(python, rel=rtol, abs=0) if isinstance(python, dict) else python
        if compiled != wanted:
            found[cases[number]] = compiled, python
    return found


def wrong_answers(found):
    """A `TypeError` in compiled code, too, has the replication run in Python."""
    left = ("LeftToPython", "TypeError")
    return {case: pair for case, pair in found.items() if pair[0] not in left}


@pytest.mark.slow
@pytest.mark.parametrize("title", numpy_cases.COMMON)
@pytest.mark.sampled(7)
def test_common_cases_are_numpys_without_help_from_python(title, tmp_path):
    rtol = 1e-12 if title == "products" else 0.0  # BLAS adds in an order of its own
    assert not differences(numpy_cases.COMMON[title], tmp_path, rtol)


@pytest.mark.long
@pytest.mark.parametrize("second", [simopt.Int(1, 9), (0, 1)])
def test_a_vector_with_whole_parameters_is_one_of_floats_in_arithmetic(second):
    def model(x, seed):
        shares = np.zeros_like(x)
        shares[0] = 0.5
        return len(range(x[:1][0])) + (shares + x**-1).sum() + isinstance(x.max(), float) + seed % 2

    options = {"bounds": [simopt.Int(1, 9), second], "budget": 50, "seed": 0}
    compiled, plain = (
        simopt.minimize(each, solver="random-search", **options)
        for each in (simopt.kernel(model), model)
    )
    assert compiled.fun == plain.fun


@pytest.mark.long
def test_what_compiled_code_cannot_follow_is_left_to_python(tmp_path):
    assert not wrong_answers(differences(numpy_cases.RARE, tmp_path))


@pytest.mark.long
@pytest.mark.parametrize("seed", range(5))
def test_generated_cases_are_numpys_or_left_to_python(seed, tmp_path):
    cases = numpy_cases.generated(seed, 40)
    found = differences(cases, tmp_path, rtol=1e-14)  # for BLAS, and NumPy's own `power`
    # A case that fails may have two faults, and so either error.
    found = {case: pair for case, pair in found.items() if dict in map(type, pair)}
    assert not wrong_answers(found)
    assert len(found) < len(cases) / 10
