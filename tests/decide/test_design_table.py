import math

import pandas
import pytest

import simopt
from simopt._decide.select.designs import named_designs


def model(bays, rate, rng, rule="FIFO", staff=(1, 1), is_open=False):
    return bays * rate + rng.normal()


CLEAN = {
    "Süd": {"bays": 2, "rate": 1.5, "rule": "SPT"},
    "=plan b": {"bays": 1200, "rate": 0.25},
}
SAVED = {
    "plain": "name,bays,rate,rule\nSüd,2,1.5,SPT\n=plan b,1200,0.25,\n".encode(),
    "excel": (
        "Plans\r\n\r\nDesign;Bays;Rate (1/h);Rule\r\nSüd;2;1,5;SPT\r\n'=plan b;1.200;0,25;\r\n"
    ).encode("cp1252"),
    "unicode text": "bays\trate\trule\tcalled\n2.0\t1.5\tSPT\tSüd\n1200.0\t25%\t\t=plan b\n".encode(
        "utf-16"
    ),
    "pandas": '\ufeff,bays,rate,rule\n"Süd",2,1.5,SPT\n=plan b,1200,.25,\n\n'.encode(),
}


def read(tmp_path, data, simulator=model):
    (tmp_path / "plans.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return named_designs(tmp_path / "plans.csv", simulator, None)


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_users_save_it_reads_like_a_dict(form, tmp_path):
    assert repr(read(tmp_path, SAVED[form])) == repr(CLEAN)


def test_a_data_frame_gives_the_same_selection_as_a_dict():
    frame = pandas.DataFrame.from_dict(CLEAN, orient="index")
    tables = [simopt.select(model, given, budget=60, seed=0).table for given in (frame, CLEAN)]
    assert repr(tables[0]) == repr(tables[1])


@pytest.mark.parametrize(
    "text",
    [
        "bays,rate,staff[0],staff[1],is_open\n1,inf,3,4,TRUE\n",
        "bays,rate,staff_1,staff_2,is_open\n1,inf,3,4,true\n",
        'bays,rate,staff,is_open\n1,inf,"[3, 4]",True\n',
    ],
)
def test_arrays_and_words(text, tmp_path):
    wanted = {"line 2": {"bays": 1, "rate": math.inf, "staff": [3, 4], "is_open": True}}
    assert repr(read(tmp_path, text)) == repr(wanted)


@pytest.mark.parametrize(
    ("cell", "array"),
    [
        ('"(3, 4)"', [3, 4]),
        ('"(3,)"', [3]),
        ("3 4 5", [3, 4, 5]),
        ("100 200", [100, 200]),
        ('"3, 4"', [3, 4]),
        ("[1.5 2. ]", [1.5, 2.0]),
        ('"[[1,2],[3,4]]"', [[1, 2], [3, 4]]),
        ('"[np.int64(3), np.int64(4)]"', [3, 4]),
    ],
)
def test_a_cell_of_several_numbers_is_an_array(cell, array, tmp_path):
    assert read(tmp_path, f"bays,rate,staff\n1,2,{cell}\n")["line 2"]["staff"] == array


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        (["(3,4)", "(4,4)"], "may be one number or several"),
        (["1", "2", "3 4 5"], "line 4 has '3 4 5' under 'bays', which is no number"),
        (["1", "2", "1.2.3"], "which is no number"),
        (["1", "2", "10²"], "which is no number"),
        (["[1,5; 2,5]"], r"write an array as \[1.5, 2.5\]"),
    ],
)
def test_a_cell_that_is_not_plainly_one_number_never_becomes_one(cells, fault, tmp_path):
    with pytest.raises(ValueError, match=fault):
        read(tmp_path, "bays,rate\n" + "".join(f'"{cell}",2\n' for cell in cells))


def test_a_row_that_is_taken_as_a_comment_is_reported(tmp_path):
    with pytest.warns(simopt.SimoptWarning, match="taken as comments: 1 left out"):
        assert list(read(tmp_path, "name,bays,rate\n# 1,3,1\nb,5,1\n")) == ["b"]


def test_a_simulator_that_takes_any_keyword_gets_every_column(tmp_path):
    found = read(tmp_path, "Our plans\nname,a,b[0],b[1],code\nfirst,1,2,3,007\n", lambda **all: 0)
    assert found == {"first": {"a": 1, "b": [2, 3], "code": "007"}}


def test_a_misspelt_column_gets_a_warning(tmp_path):
    with pytest.warns(simopt.SimoptWarning, match="'rulle'"):
        read(tmp_path, "name,bays,rate,rulle\na,1,1,SPT\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("name,bays,rate\n", "no row"),
        ("name,bays\na,1\n", "no column for 'rate'"),
        ("name,bays,rate\na,1,1\na,2,1\n", "line 3 repeats the name 'a'"),
        ("name,bays,rate\na,1,1\nb,,1\n", "line 3 has no value for bays"),
        ("name,bays,rate\na,1,1\nb,2,1\nc,n/a,1\n", "line 4 has 'n/a' under 'bays'"),
        ("name,bays,rate\na,1,1\nb,#REF!,1\n", "line 3 has '#REF!' under 'bays'"),
        ("name,bays,rate\na,1,1,5\n", "more cells"),
        ("name,bays,rate,staff[0],staff[2]\na,1,1,1,1\n", "leave out some"),
    ],
)
def test_a_faulty_file_names_its_cause(text, message, tmp_path):
    with pytest.raises(ValueError, match=f"can't read the designs in .*plans.csv: .*{message}"):
        read(tmp_path, text)


def test_a_switch_is_read_in_other_words(tmp_path):
    found = read(tmp_path, "bays;rate;is_open\n1;1;WAHR\n1;1;FALSCH\n1;1;no\n1;1;Yes\n")
    assert [design["is_open"] for design in found.values()] == [True, False, False, True]
    with pytest.raises(ValueError, match="line 2 has 'maybe' under 'is_open'"):
        read(tmp_path, "bays,rate,is_open\n1,1,maybe\n")


def test_a_misnamed_column_of_text_does_not_pass_for_names_in_silence(tmp_path):
    with pytest.warns(simopt.SimoptWarning, match="'policy' is taken as the designs' names"):
        read(tmp_path, "bays,rate,policy\n1,1,LIFO\n2,1,FIFO\n")


def test_a_row_of_totals_is_no_design(tmp_path):
    with pytest.warns(simopt.SimoptWarning, match="line 4 is taken as a total"):
        assert list(read(tmp_path, "name,bays,rate\na,1,1\nb,2,1\nTotal,3,2\n")) == ["a", "b"]
