import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


@pytest.fixture
def run_simopt(tmp_path):
    """Run the installed command, by default in an empty folder."""

    def run(*arguments, cwd=tmp_path, as_module=False):
        script = [str(Path(sysconfig.get_path("scripts")) / "simopt")]
        command = [sys.executable, "-m", "simopt"] if as_module else script
        return subprocess.run(
            [*command, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=200
        )

    return run


@pytest.fixture
def examples():
    return ROOT / "examples"
