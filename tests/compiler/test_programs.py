"""Generated programs, compiled and in CPython. With `-s`, each says how much it compared."""

from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from programs import source_of
from twins import imported, job_for, python_rows

import simopt
from simopt._core.errors import ReplicationFailed, SimulatorError
from simopt._simulators.kernel.cpu import KernelOracle
from simopt._simulators.kernel.model import LeftToPython

POINT, REPLICATIONS = {"n": 0}, 100


def name_of(error):
    """A class that isn't built in is named in the message, as in "raised StatisticsError"."""
    return str(error).split()[1] if isinstance(error, ReplicationFailed) else type(error).__name__


def rows_without_halt(model):
    """By replication, its outputs or the name of its error. A halt ends a run, so each has one."""
    job, rows = job_for(POINT), {}
    with closing(KernelOracle(simopt.kernel(model), job)) as oracle:
        for sample in range(REPLICATIONS):
            try:
                batch = oracle.run(job.space.start, np.array([sample]))
            except SimulatorError:
                continue
            if isinstance(batch.errors.get(0), LeftToPython):
                continue
            outputs = {line: float(values[0]) for line, values in batch.outputs.items()}
            rows[sample] = name_of(batch.errors[0]) if batch.errors else outputs
    return rows


def assert_same_as_python(source, folder):
    (file := Path(folder, "program.py")).write_text(source)
    model, lines = imported(file).model, ["", *source.splitlines()]
    compiled, python = rows_without_halt(model), python_rows(model, POINT, REPLICATIONS)
    returned = [sample for sample, row in compiled.items() if isinstance(row, dict)]
    print(f"{len(returned)} returned, {len(compiled) - len(returned)} raised, of {REPLICATIONS}")
    for sample, row in compiled.items():
        if isinstance(row, dict) and isinstance(python[sample], dict):
            wrong = [lines[int(at)].strip() for at in row if row[at] != python[sample][at]]
            assert not wrong, f"replication {sample} of {file} differs at {wrong[:3]}"
        assert row == python[sample], f"replication {sample} of {file}"
    assert len({tuple(compiled[sample].values()) for sample in returned}) > REPLICATIONS / 2


def test_a_small_generated_program_gives_pythons_values(tmp_path):
    assert_same_as_python(source_of(0, functions=1, statements=8), tmp_path)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 21))
def test_a_generated_program_gives_pythons_values(seed, tmp_path):
    assert_same_as_python(source_of(seed, functions=2, statements=15), tmp_path)
