import importlib
import linecache
import subprocess
import sys
import warnings

import pytest
import simpy

import simopt
from simopt._compiler import pipeline
from simopt._simulators.kernel import cpu_compiler

MODEL = """
import random, simpy
import cached_settings

class g:
    extra = 0

def model(n):
    return simpy.Environment(n).now + g.extra + cached_settings.offset() + 0 * random.random()
"""
SETTINGS = "TABLE = {'a': [10]}\ndef offset():\n    return TABLE['a'][0]\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Imports the files anew, as another process would, and gives the mean and the compilations."""
    monkeypatch.setenv("SIMOPT_CACHE", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    builds = []
    for module, name in ((pipeline, "build"), (cpu_compiler, "compile_for_cpu")):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, real=real: builds.append(1) or real(*a))

    def run(model=MODEL, settings=SETTINGS, change=lambda module: None):
        for name, text in (("cached_model", model), ("cached_settings", settings)):
            (tmp_path / f"{name}.py").write_text(text)
            monkeypatch.delitem(sys.modules, name, raising=False)
        importlib.invalidate_caches()
        linecache.clearcache()
        change(module := importlib.import_module("cached_model"))
        before = len(builds)
        with warnings.catch_warnings(action="ignore"):  # the replications are identical
            mean = simopt.evaluate(simopt.kernel(module.model), {"n": 1}, 4).mean
        return mean, len(builds) - before

    return run


@pytest.mark.slow
def test_a_model_is_compiled_once_until_anything_that_it_reads_changes(fresh):
    assert [fresh(), fresh()] == [(11, 1), (11, 0)]
    assert fresh(MODEL.replace("+ g.extra", "- 1 + g.extra")) == (10, 1)
    assert fresh(settings=SETTINGS.replace("10", "20")) == (21, 1)
    assert fresh(change=lambda module: setattr(module.g, "extra", 5)) == (16, 1)
    assert fresh(change=lambda module: module.cached_settings.TABLE["a"].insert(0, 7)) == (8, 1)
    assert fresh() == (11, 0)


def test_the_check_leaves_no_new_global_in_another_module(fresh):
    model = MODEL.replace("    return simpy", "    cached_settings.latest = n\n    return simpy")
    assert fresh(model) == (11, 1)
    assert not hasattr(sys.modules["cached_settings"], "latest")


@pytest.mark.slow
def test_numbas_kernels_are_kept_too(fresh):
    """Our compiler has its turn each time, and refuses."""
    kernel = """import cached_settings
from zeros import numbas_zero
def model(n, rng):
    return n + cached_settings.RATE + numbas_zero()
"""
    found = [fresh(kernel, f"RATE = {rate}") for rate in (2.0, 2.0, 3.0)]
    assert found == [(3, 2), (3, 1), (4, 2)]


INSTANCES = """
import sys, simopt
{imports}

def instance(price):
    def paid(n):
        return price * n

    def model(n, rng):
        return paid({count}) + 1e-9 * rng.random()

    return simopt.kernel(model)

for price in sys.argv[1:]:
    print(round(simopt.evaluate(instance(float(price)), dict(n=1), 4).mean))
"""


@pytest.mark.parametrize(
    ("imports", "count"),
    [
        (
            "import numpy as np; CUBE = np.ones((1, 1, 1), np.float32)",
            "n * np.float64(CUBE[0, 0, 0])",
        ),
        ("import simpy", "simpy.Environment(n).now"),
    ],
)
@pytest.mark.slow
def test_kernels_from_different_processes_keep_their_own_constants(
    imports, count, tmp_path, monkeypatch
):
    monkeypatch.setenv("SIMOPT_CACHE", str(tmp_path / "cache"))
    (script := tmp_path / "instances.py").write_text(INSTANCES.format(imports=imports, count=count))
    for prices in (["2"], ["3"], ["2", "3"], ["4", "3"]):
        printed = subprocess.check_output([sys.executable, script, *prices], text=True)
        assert printed.split() == prices


@pytest.mark.parametrize(
    "spoil",
    [
        lambda file: file.write_bytes(file.read_bytes()[:-40]),
        lambda file: file.write_bytes(file.read_bytes().replace(b"ELF", b"ELK")),
        lambda file: file.chmod(0o666),
    ],
    ids=["cut short", "altered", "open to others"],
)
@pytest.mark.sampled(3)
@pytest.mark.slow
def test_a_file_that_cannot_be_trusted_is_made_again(fresh, spoil, tmp_path):
    fresh()
    (file,) = (tmp_path / "cache").iterdir()
    spoil(file)
    assert [fresh(), fresh()] == [(11, 1), (11, 0)]


@pytest.mark.parametrize("folder", ["", "cached_model.py/cache"])
@pytest.mark.sampled(2)
@pytest.mark.slow
def test_a_cache_that_is_off_or_cannot_be_written_is_done_without(
    fresh, folder, monkeypatch, tmp_path
):
    monkeypatch.setenv("SIMOPT_CACHE", folder and str(tmp_path / folder))
    assert [fresh(), fresh()] == [(11, 1), (11, 1)]


@pytest.mark.slow
def test_a_model_is_refused_beside_an_older_simpy_even_if_it_is_cached(fresh, monkeypatch):
    for version in ("4.1.2", "4.10.0.dev1"):
        monkeypatch.setattr(simpy, "__version__", version)
        assert fresh()[0] == 11
    monkeypatch.setattr(simpy, "__version__", "4.1.1")
    with pytest.raises(
        TypeError, match=r'SimPy 4.1.1 is installed; run pip install "simpy>=4.1.2"'
    ):
        fresh()


def test_a_file_that_was_edited_since_its_import_is_refused(fresh, tmp_path):
    settings = SETTINGS.replace("()", "(n)")  # a call without arguments would be left to Python

    def edit(module):
        (tmp_path / "cached_settings.py").write_text(settings.replace("[0]", "[0] + 1000"))

    with pytest.raises(TypeError, match="offset has been edited since it was imported"):
        fresh(MODEL.replace("offset()", "offset(n)"), settings, edit)


@pytest.mark.slow
def test_pythons_own_state_is_no_part_of_a_model(fresh):
    model = MODEL.replace("import random,", "import sys, random,")
    model = model.replace("    return simpy", "    if g.extra: sys.modules\n    return simpy")
    fresh(model)
    sys.modules["cached_model_newcomer"] = sys.modules["cached_model"]
    assert fresh(model) == (11, 0)
    del sys.modules["cached_model_newcomer"]


@pytest.mark.slow
def test_a_flag_of_the_command_line_is_in_the_key(fresh, monkeypatch):
    model = "import sys\ndef model(n):\n    return 1000 if '--strict' in sys.argv else 10\n"
    assert [fresh(model), fresh(model)] == [(10, 1), (10, 0)]
    monkeypatch.setattr(sys, "argv", [*sys.argv, "--strict"])
    assert fresh(model) == (1000, 1)


@pytest.mark.slow
def test_the_value_of_a_subclass_of_int_is_in_the_key(fresh):
    model = "class Euros(int): pass\ndef model(n):\n    return n * FINE\n"
    for fine in (10, 1000):
        assert fresh(model, change=lambda m, v=fine: setattr(m, "FINE", m.Euros(v)))[0] == fine


@pytest.mark.slow
def test_code_that_has_read_what_the_key_lacks_is_never_used_again(monkeypatch):
    monkeypatch.setattr(sys, "site_hooks", hooks := [len], raising=False)
    kernel = simopt.kernel(lambda n, rng: len(sys.site_hooks) + rng.random() / 1000)
    for count in (1, 2):
        assert round(simopt.evaluate(kernel, {"n": 1}, 4).mean) == count
        hooks.append(len)
