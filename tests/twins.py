"""Running a model compiled and in Python on the same draws, without the product's own check."""

import importlib.util
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

import simopt
from simopt._compiler import pipeline
from simopt._compiler.ir.verifying import verify
from simopt._compiler.snapshot import Snapshot
from simopt._core.backend import Backend
from simopt._simulators.kernel.cpu import KernelOracle
from simopt._simulators.kernel.in_python import InPython, outputs_of
from simopt._simulators.oracle import Job
from simopt._simulators.outputs import Needed
from simopt._space.declaration import point_space

KEY = 2**63 + 12345
STYLES = sorted((Path(__file__).parents[1] / "examples" / "simpy_styles").glob("*.py"))


def job_for(point, backend=None):
    needed = Needed(otherwise="all")
    return Job(point_space(point), backend or Backend(), KEY, needed, False, 1, lambda count: None)


def compiled_rows(model, point, count):
    """The outputs of each replication, or the name of its error."""
    job = job_for(point)
    with patch.object(pipeline, "OBSERVERS", [verify]):
        oracle = KernelOracle(simopt.kernel(model), job)
    assert hasattr(oracle.compilation.compiled, "model"), "Numba took it"
    try:
        batch = oracle.run(np.repeat(job.space.start, count, axis=0), np.arange(count))
    finally:
        oracle.close()
    return [
        type(batch.errors[row]).__name__
        if row in batch.errors
        else {name: float(values[row]) for name, values in batch.outputs.items()}
        for row in range(count)
    ]


def python_rows(model, point, count):
    space = point_space(point)
    python, rows = InPython(model, space, Snapshot(model)), []
    for sample in range(count):
        with python.unseen():
            try:
                rows.append(outputs_of(python.returned(space.start[0], KEY, sample)))
            except Exception as error:
                rows.append(type(error).__name__)
    return rows


def assert_same(model, point=None, count=3, rtol=0.0):
    point = point or {"n": 5}
    rows = zip(compiled_rows(model, point, count), python_rows(model, point, count), strict=True)
    for compiled, python in rows:
        assert isinstance(python, dict), python
        assert isinstance(compiled, dict), compiled
        assert compiled.keys() == python.keys()
        same = np.isclose(
            [compiled[n] for n in python], [*python.values()], rtol, 0, equal_nan=True
        )
        assert not {
            n: (compiled[n], python[n]) for n, ok in zip(python, same, strict=True) if not ok
        }


def numbered(*values):
    return dict(enumerate(values))


def imported(file):
    spec = importlib.util.spec_from_file_location(f"twin_{file.stem}", file)
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
