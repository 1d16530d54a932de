"""Tables that release 8d6833d read rightly still read the same. Only public names are used."""

# ruff: noqa: RUF001 (other alphabets are the point)

import pytest

import simopt

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
# An encoding, the name of a choice, and its labels.
CHOICES = [
    *((encoding, "Größe", ["früh", "поздно"]) for encoding in UNICODE),
    ("cp1252", "Größe", ["früh", "spät"]),
    ("cp1252", "rule", ["Süd", "Nord"]),
    ("cp1252", "preço", ["manhã", "noite"]),
    ("cp1252", "heat", ["20 °C", "30 °C"]),
    ("mac_roman", "Größe", ["früh", "spät"]),
    ("mac_roman", "durée", ["été", "hiver"]),
    ("cp850", "tamaño", ["pequeño", "grande"]),
    ("cp1250", "wielkość", ["mały", "duży"]),
    ("cp1250", "idő", ["első", "hátsó"]),
    ("cp1251", "смена", ["утро", "вечер"]),
    ("cp1251", "kind", ["Б", "Г"]),
    ("cp1253", "βάρδια", ["πρωί", "βράδυ"]),
    ("cp1253", "μ", ["β", "δ"]),
    ("cp1254", "düzen", ["akşam", "sabah"]),
    ("cp1257", "eilė", ["rytą", "naktį"]),
    ("cp932", "シフト", ["朝", "夜"]),
    ("gbk", "规则", ["先到先得", "优先"]),
    ("cp949", "교대", ["낮", "밤"]),
    ("cp950", "班次", ["早", "晚"]),
]


def saved(folder, text, encoding):
    (path := folder / "table.csv").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return path


def designs_in(path, simulator):
    selection = simopt.select(simulator, path, budget=12, seed=0)
    return {row["name"]: row["params"] for row in selection.table}


@pytest.mark.parametrize("rows", [2, 10])
@pytest.mark.parametrize(("encoding", "name", "labels"), CHOICES)
def test_a_warm_start_finds_its_names_and_labels(tmp_path, encoding, name, labels, rows):
    lines = [f"{labels[row % 2]};{9 - 8 * (row % 2)},5\n" for row in range(rows)]
    path = saved(tmp_path, f"{name.upper()} (1);value\n" + "".join(lines), encoding)
    bounds = {name: simopt.Choice(["other", *labels])}
    r = simopt.minimize(
        lambda rng, **choice: rng.random(), bounds=bounds, warm_start=path, budget=20, seed=0
    )
    assert f"used {rows} of {rows} rows" in r.message
    assert r.history.x[0].tolist() == [2]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        *((encoding, ["Süd", "東京"]) for encoding in UNICODE),
        ("cp1252", ["Süd", "Nord"]),
        ("cp1252", ["café", "thé"]),
        ("cp1252", ["Tromsø", "Bodø"]),
        ("cp1252", ["città", "più"]),
        ("cp1252", ["20°C", "30°C"]),
    ],
)
def test_designs_keep_their_names(tmp_path, encoding, names):
    path = saved(tmp_path, "name,bays\n{},1\n{},2\n".format(*names), encoding)
    found = designs_in(path, lambda bays, rng: bays + rng.random())
    assert found == {names[0]: {"bays": 1}, names[1]: {"bays": 2}}


def test_designs_in_the_code_page_of_the_parameters(tmp_path):
    path = saved(tmp_path, "name;Доля\nутро;0,5\nвечер;1,5\n", "cp1251")
    found = designs_in(path, lambda доля, rng: доля + rng.random())
    assert found == {"утро": {"доля": 0.5}, "вечер": {"доля": 1.5}}


@pytest.mark.parametrize(
    ("cell", "other", "value"),
    [
        ("£1,200.50", "0.5", 1200.5),
        ("1\xa0200,50\xa0€", "0,5", 1200.5),
        ("1 200", "7", 1200),
        ("1'200'000", "7", 1200000),
        ("1.200", "0,5", 1200),
        ("12,5 %", "0,5", 0.125),
        ("(1,200.50)", "0.5", -1200.5),
        ("(1,200)", "0.5", -1200),
        ("$ (5)", "7", -5),
        ("-$5", "7", -5),
        ("5,5-", "7", -5.5),
        ("\u20135", "7", -5),
        ("1,5E+03", "7", 1500),
    ],
)
def test_numbers_as_spreadsheets_write_them(tmp_path, cell, other, value):
    path = saved(tmp_path, f"name;price\na;{cell}\nb;{other}\n", "cp1252")
    assert designs_in(path, lambda price, rng: price + rng.random())["a"] == {"price": value}
