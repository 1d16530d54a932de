import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import simopt
from simopt import Command
from simopt._simulators.command.program import split

pytestmark = pytest.mark.skipif(not shutil.which("sh"), reason="needs sh")


def printing(content, tmp_path):
    (tmp_path / "printed").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Command(["cat", tmp_path / "printed"])


@pytest.mark.parametrize(
    "content",
    [
        "150",
        "step 1 of 2, 50%\n{starting}\n  +1.5e2  \n\n",
        "log\r\n150.0\r\n",
        "10%\r100%\r150.",
        "150\n".encode("utf-8-sig"),
        "log\r\n150\r\n".encode("utf-16"),
        "150\n".encode("utf-16-be"),
        "caf\xe9\n150".encode("cp1252"),
        " 1.5D+02\n",
        "0.15+003",
        "\x1b[32m150\x1b[0m\n",
        'log {"cost": 1}\n{"cost": 150}',
        '{"cost": 1}\n{\n  "cost": 150,\n  "detail":\n  {"label": "a"}\n}\n',
        ("chatter\n" * 400_000 + "150").encode("utf-16"),
    ],
    ids=range(14),
)
def test_output_as_programs_print_it(content, tmp_path):
    assert simopt.evaluate(printing(content, tmp_path), {"a": 1.0}, n=1).mean == 150


@pytest.mark.parametrize(
    ("script", "named"),
    [
        ("echo 1,5", "'1,5' last.*decimals take a point"),
        ("true", "printed nothing"),
        ("echo 1.5; echo done", "'done' last"),
        ("echo 1.5; exit 3", "exited with status 3"),
        ("kill -9 $$", "killed by signal 9"),
        ("echo '{cost: 1}'", "valid JSON"),
    ],
)
def test_a_failure_has_its_cause_and_the_end_of_standard_error(script, named):
    command = Command(
        [
            "sh",
            "-c",
            f"seq 9999 >&2; echo no licence >&2; {script}".replace("{cost: 1}", "{{cost: 1}}"),
        ]
    )
    with pytest.raises(simopt.SimulationError, match=f"(?s){named}.*9999\nno licence") as caught:
        simopt.evaluate(command, {"a": 1.0}, n=1)
    assert len(str(caught.value)) < 900
    assert simopt.evaluate(command, {"a": 1.0}, n=2, on_error="skip").failures == 2


def test_arguments_stay_whole_and_each_replication_has_a_scratch_folder(tmp_path, monkeypatch):
    folder = tmp_path / 'it\'s a "$(touch oops)" {folder}'
    folder.mkdir()
    monkeypatch.chdir(folder)
    Path("my model.py").write_text(
        "import json, os, sys\n"
        "assert os.listdir() == []; open('result', 'w').close()\n"
        "note = [sys.argv[2:], json.load(sys.stdin), os.getcwd()]\n"
        "print(json.dumps(note), file=open(sys.argv[1], 'a')); print(note[1]['seed'])"
    )
    text = f"'{sys.executable}' 'my model.py' {{here}}/log '$(touch oops) a'"
    text += " --n={n} {rate:.1f} {seed} {scratch}"
    e = simopt.evaluate(Command(text), {"n": 3, "rate": 0.25}, n=2, seed=0, workers=2)
    notes = [json.loads(line) for line in Path("log").read_text().splitlines()]
    for arguments, given, scratch in notes:
        assert arguments == ["$(touch oops) a", "--n=3", "0.2", str(given["seed"]), scratch]
        assert given == {"n": 3, "rate": 0.25, "seed": given["seed"]}
        assert not Path(scratch).exists()
    assert set(e.samples) == set(simopt.evaluate(lambda x, seed: seed, [0], n=2, seed=0).samples)
    assert not list(tmp_path.rglob("oops"))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("echo {rtae}", r"\{rtae\}, but the names are rate"),
        ("./no-such-program", "not found"),
        ("echo 1 | tail -1", "no shell"),
        ("echo 'open", "closing quotation"),
        ("", "empty"),
    ],
)
def test_a_wrong_command_is_refused_before_it_runs(text, named):
    with pytest.raises(ValueError, match=named):
        simopt.evaluate(Command(text), {"rate": 1.0})


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
@pytest.mark.slow
def test_the_c_example_is_tuned(run_simopt, examples, tmp_path):
    subprocess.run(["cc", "-O2", "-o", tmp_path / "desk", examples / "desk.c", "-lm"], check=True)
    arguments = ["--command", "./desk {rate} {seed}", "--param", "rate=1.2:6", "--budget", 300]
    done = run_simopt(
        "tune", *arguments, "--workers", 2, "--seed", 0, "--journal", "j.db", "--json"
    )
    assert json.loads(done.stdout)["params"]["rate"] == pytest.approx(2, abs=0.1)
    assert run_simopt("export", "j.db", "j.csv").stdout.startswith("300 replications")


WRITES = 'echo "$2" > "$1"; sleep 0.02; cat "$1"'


@pytest.mark.parametrize(
    ("script", "argument", "existing"),
    [
        (WRITES, "result.txt", "result.txt"),
        (WRITES, "{here}/result.txt", "result.txt"),
        (WRITES, "{here}/result.txt", None),
        (WRITES.replace('$1"', '${1#*=}"'), "--out={here}/result.txt", "result.txt"),
        (WRITES.replace('$1"', '$1/result.txt"'), "./out", "out/result.txt"),
        (WRITES.replace('$1"', '${1%/*}/out/result.txt"'), "model.in", "out/result.txt"),
        (WRITES.replace('$1"', '${1%.in}.out"'), "model.in", "model.out"),
        (WRITES.replace('$1"', '${1%.in}.out"'), "model.in", None),
    ],
)
def test_replications_share_no_file_that_they_write(
    script, argument, existing, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    Path("run.sh").write_text(script)
    kept = ["model.in", *filter(None, [existing])]
    for name in kept:
        Path(name).write_text("0.123\n")
    e = simopt.evaluate(Command(["sh", "run.sh", argument, "{seed}"]), [0], 12, seed=0, workers=3)
    assert (
        e.samples.tolist()
        == simopt.evaluate(lambda x, seed: seed, [0], 12, seed=0).samples.tolist()
    )
    assert {Path(name).read_text() for name in kept} == {"0.123\n"}


def test_an_input_file_still_finds_its_neighbours(tmp_path, monkeypatch):
    (tmp_path / "a" / "site" / "data").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "a" / "site")
    for name, digit in {"model.in": 1, "near": 2, "data/below": 3, "../../above": 4}.items():
        Path(name).write_text(str(digit))
    script = 'cd "$(dirname "$0")"; cat "$0" near data/below ../../above; echo .{seed}'
    e = simopt.evaluate(Command(["sh", "-c", script, "model.in"]), [0], 3)
    assert e.samples.astype(int).tolist() == [1234] * 3


def test_a_log_that_is_named_in_full_gets_every_line(tmp_path):
    (tmp_path / "log").write_text("0\n")
    command = Command(["sh", "-c", 'echo {seed} | tee -a "$0"', tmp_path / "log"])
    e = simopt.evaluate(command, [0], 12, workers=3)
    assert sorted(map(int, (tmp_path / "log").read_text().split())) == sorted([0, *e.samples])


def test_windows_quoting_keeps_backslashes_and_joins_quoted_parts():
    text = r'''"C:\My Models\sim.exe" --out="a b" D:\o'brien\#1.txt ""'''
    assert split(text, "nt") == [r"C:\My Models\sim.exe", "--out=a b", r"D:\o'brien\#1.txt", ""]


def test_a_file_that_replications_overwrite_in_a_shared_folder_is_named(tmp_path):
    command = Command(
        [
            "sh",
            "-c",
            'echo 1 > "$0/result"; sleep 0.02; echo 2 > "$0/result"; echo {seed}',
            tmp_path,
        ]
    )
    with pytest.warns(simopt.SimoptWarning, match=r"all write .*result"):
        simopt.evaluate(command, [0], 30, workers=2)


@pytest.mark.parametrize(("megabytes", "links"), [(0.5, [0, 0]), (2, [0, 1]), (300, [1, 1])])
def test_a_large_input_is_copied_once_or_never(megabytes, links, tmp_path):
    with open(tmp_path / "data", "wb") as file:
        file.truncate(int(megabytes * 2**20))
    command = Command(["sh", "-c", 'test ! -L "$0"; echo $?.{seed}', tmp_path / "data"])
    assert simopt.evaluate(command, [0], 2).samples.astype(int).tolist() == links
