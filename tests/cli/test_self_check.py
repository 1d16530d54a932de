import json

import backends
import pytest

from simopt._cli import self_check
from simopt._streams import host


@pytest.mark.slow
def test_doctor_checks_numpy_and_says_whether_a_gpu_is_there(run_simopt):
    done = run_simopt("doctor", "--json", "--require", "cupy")
    status = {row["subject"]: row["status"] for row in json.loads(done.stdout)["findings"]}
    has_gpu = "cupy" in backends.NAMES
    assert (status["package"], status["numpy"], status.get("torch", "ok")) == ("ok",) * 3
    assert (status["cupy"], done.returncode) == (("ok", 0) if has_gpu else ("absent", 1))


def test_doctor_finds_a_package_of_the_same_name(tmp_path, monkeypatch):
    (info := tmp_path / "simoptlib-1.2.4.dist-info").mkdir()
    (info / "METADATA").write_text("Name: simoptlib\nVersion: 1.2.4\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert next(self_check.examine())[1:2] == ("problem",)


def test_the_self_check_catches_a_wrong_stream(monkeypatch):
    uniforms = host.HostDraws.uniforms
    monkeypatch.setattr(host.HostDraws, "uniforms", lambda *args: 1 - uniforms(*args))
    assert self_check._self_check("numpy", "", {}).status == "problem"
