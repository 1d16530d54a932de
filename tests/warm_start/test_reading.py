"""One table of earlier runs, saved in many ways."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

import simopt
from simopt import Choice, Int
from simopt._simulators.outputs import Needed
from simopt._space.declaration import make_space
from simopt._tables import sources
from simopt._warm_start.observations import read_observations

SPACE = make_space(None, {"s": Int(0, 9), "größe": (0, 5000), "rule": Choice(["FIFO", "Früh"])})
CLEAN = "s,größe,rule,cost\n3,1250.5,FIFO,1234.5\n4,0.25,Früh,-7.125\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = [[3, 1250.5, 0, 1234.5], [4, 0.25, 1, -7.125]]


@pytest.fixture
def read(tmp_path):
    def rows(content, space=SPACE, names=("cost",)):
        if not isinstance(content, pd.DataFrame):
            data = content if isinstance(content, bytes) else content.encode()
            (content := tmp_path / "old.csv").write_bytes(data)
        seen = read_observations(content, space, Needed(names), None)
        return np.column_stack([seen.points, *seen.outputs.values()]).tolist()

    return rows


def reordered(text):
    rows = [["a note, quoted", *row[::-1], "9"] for row in csv.reader(io.StringIO(text))]
    csv.writer(written := io.StringIO()).writerows(rows)
    return written.getvalue()


SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "mac": CLEAN.replace("\n", "\r").encode("mac_roman"),
    "thousands": "sep=;\n" + GERMAN.replace("1250", "1.250").replace("1234,5", "1 234,50 €"),
    "quoted commas": CLEAN.replace("1250.5", '"1,250.5"'),
    "capitals": CLEAN.upper(),
    "title": "Runs of s, größe and cost\n,,,\n\n" + CLEAN.replace("\n", "\n,,,\n"),
    "units": CLEAN.replace("cost", " Cost (EUR) ").replace("s,", "params_s,", 1),
    "reordered": reordered(CLEAN),
    "joined": CLEAN.partition("4,0")[0] + CLEAN.replace("3,1250.5,FIFO,1234.5\n", ""),
    "failed rows": CLEAN + "5,1,FIFO,#N/A\n6,1,FIFO\nTotal,,,1227\n",
    "frame": pd.read_csv(io.StringIO(CLEAN)),
    "frame with an index": pd.read_csv(io.StringIO(CLEAN)).set_index(["s", "rule"]),
}


@pytest.mark.parametrize("way", SAVED)
def test_it_reads_the_same(read, way):
    assert read(SAVED[way]) == ROWS


def test_the_code_page_is_the_one_that_spells_the_names(read):
    space = make_space(None, {"доля": (0, 1)})
    assert read("Доля;cost\n0,5;2\n".encode("cp1251"), space) == [[0.5, 2]]


@pytest.mark.parametrize(
    "content",
    [
        "w[0],w[1],value\n1,2,7",
        "W_1,W_0,run,delay,who\n2,1,1,7,me",
        'w,y\n"[1, 2]",7',
        pd.DataFrame({"w": [np.array([1, 2])], "value": [7]}),
    ],
    ids=["entries", "one other number", "one cell", "frame"],
)
def test_arrays_and_an_unnamed_result(read, content):
    assert read(content, make_space(None, {"w": Int(0, 9, shape=2)}), ()) == [[1, 2, 7]]


def test_choices_that_look_like_gaps(read):
    space = make_space(None, {"room": Choice([1, np.inf]), "tag": Choice(["a", ""])})
    assert read("room,tag,cost\ninf,,5\n1.0,a,6", space) == [[1, 1, 5], [0, 0, 6]]


def test_names_that_differ_only_in_case(read):
    space = make_space(None, {"s": (0, 9), "S": (0, 9)})
    assert read("S,s,COST\n5,2,1", space) == [[2, 5, 1]]
    with pytest.raises(ValueError, match="'s' is ambiguous: the columns 's' and 's' differ"):
        read("s,s,cost\n5,2,1", space)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("größe", "size"), "no column for 'größe'; it has 's', 'size'"),
        (CLEAN.replace("cost", "price"), "no column for the output 'cost'"),
        (CLEAN.replace(".", ","), "line 2 has more cells.*decimal commas"),
        ("s;größe;rule;cost\n3;1.250;FIFO;7", "line 2 has '1.250' under 'größe'.*1.25 or 1250"),
        ('s,größe,rule,cost\n3,"1,250",FIFO,7', "ambiguous"),
        (CLEAN.replace("FIFO", '"FIFO'), "line 2 .* a quote is never closed"),
        (b"PK\x03\x04", "workbook"),
        (b"\x1f\x8b", "unpack it"),
        (b"", "empty"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_an_unnamed_result_is_not_guessed(read):
    with pytest.raises(ValueError, match="any of 'cost', 'minutes'"):
        read("a,cost,minutes\n1,2,3", make_space(None, {"a": (0, 9)}), ())


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_ROWS", "MAX_CELLS"])
def test_a_source_past_a_limit_is_refused_before_any_call(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(sources, limit, 1)
    (tmp_path / "old.csv").write_text("a,value\n1,2\n3,4")
    with pytest.raises(ValueError, match=r"can't use the warm start .*old\.csv: .*limit"):
        simopt.minimize(lambda a: 1 / 0, bounds={"a": (0, 9)}, warm_start=tmp_path / "old.csv")
