import bz2
import gzip
import lzma

import numpy as np
import pytest

import oracles
import simopt

CLEAN = "1 1:0.5 3:-2\n-1 2:1e-3\n1\n-1 1:4 4:1\n"
FEATURES = [[0.5, 0, -2, 0], [0, 1e-3, 0, 0], [0, 0, 0, 0], [4, 0, 0, 1]]


@pytest.fixture
def read(tmp_path):
    def from_contents(*contents):
        files = [tmp_path / f"data {number}" for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content.encode() if isinstance(content, str) else content)
        return oracles.read_libsvm(*files)

    return from_contents


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        ("# caf\xe9\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", " # note 9:9\n\n  \n"),
        CLEAN.replace("1 1:", "1 qid:7 1:"),
        CLEAN.replace("1:0.5 3:-2", "3:-2\t1:0.5"),
        "+" + CLEAN.replace("-", "\u2212").replace(" ", "\xa0"),
        gzip.compress(CLEAN.encode("utf-8-sig"), mtime=0),
        bz2.compress(CLEAN.encode()),
        lzma.compress(CLEAN.encode()),
    ],
    ids=range(14),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(read, content):
    ((features, labels),) = read(content)
    assert (features.toarray().tolist(), labels.tolist()) == (FEATURES, [1, -1, 1, -1])


@pytest.mark.parametrize("labels", [(0, 1), (1, 2), (-1, "+1")])
def test_any_two_labels_give_the_same_problem(labels, tmp_path):
    (tmp_path / "data").write_text("{1} 1:1\n{0} 1:-1 2:1\n".format(*labels))
    scenario = simopt.scenario("sparse-classification", data=tmp_path / "data", weight=0)
    assert scenario.mean([1, 0]) == pytest.approx(1 - (np.tanh(1) + np.tanh(0.5**0.5)) / 2)


def test_training_and_test_files_share_a_base_and_a_width(read):
    (train, _), (test, _) = read("1 0:7 3:1\n", "1 1:2\n")
    assert (train.toarray().tolist(), test.toarray().tolist()) == ([[7, 0, 0, 1]], [[0, 2, 0, 0]])


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("1 2:1 2:3", "twice"),
        ("1 99999999999:1", "above the limit"),
        ("1 " + "9" * 5000 + ":1", "above the limit"),
        ("1 -2:1", "INDEX:VALUE"),
        ("1 2", "INDEX:VALUE"),
        ("1 2:", "not a finite number"),
        ("1 2:nan", "not a finite number"),
        ("1 2:0,5", "decimals take a point"),
        ("2:1 3:1", "the label"),
    ],
    ids=range(9),
)
def test_a_broken_line_is_named(read, line, named):
    with pytest.raises(ValueError, match=f"line 3: .*{named}"):
        read(f"1 1:1\n\n{line}\n")


@pytest.mark.parametrize(
    ("content", "named"),
    [("# nothing\n", "no data"), (gzip.compress(CLEAN.encode())[:-9], "cut short")],
    ids=["empty", "cut"],
)
def test_an_empty_or_damaged_file_is_refused(read, content, named):
    with pytest.raises(ValueError, match=named):
        read(content)
