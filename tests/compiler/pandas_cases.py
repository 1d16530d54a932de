"""Uses of pandas, a line each, and what they work on. The last expression of a line is compared."""

import dataclasses
import math
from collections import namedtuple

import numpy as np
import pandas as pd

D, S, nan = pd.DataFrame, pd.Series, math.nan
Visit = namedtuple("Visit", "who wait")
WAITS = np.random.default_rng(1).exponential(7, 300).tolist()
GAPPED = [nan if at % 7 == 3 else wait for at, wait in enumerate(WAITS)]
RATES = D({"hour": [0, 1, 2], "rate": [1.5, nan, 4.0], "shift": ["day", "late", "day"]})
SHARES = S({"walk": 0.25, "drive": 0.75}, name="share")
_PRIME = 2**31 - 1


@dataclasses.dataclass
class Stay:
    ward: str
    days: float


def mixed():
    return D(
        {"i": [3, 1, 2], "f": [0.5, nan, 2.25], "b": [True, False, True], "t": ["x", "y", "x"]}
    )


def numbers():
    return D({"i": [3, 1, 2], "f": [0.5, 1.5, 2.25]})


def log():
    return D({"kind": [at % 3 for at in range(300)], "wait": GAPPED, "stay": WAITS})


def blank():
    return D(columns=["a", "b"])


def taught():
    table = D()
    table["id"], table["wait"], table["stay"] = [1], [0.0], [0.0]
    table.set_index("id", inplace=True)
    for at in range(40):
        table.at[at * 7 % 40, "wait"] = WAITS[at]
        table.at[at * 7 % 40, "stay"] = WAITS[-at]
    return table


def flattened(value):
    """All that can be seen of a result, as a list."""
    if isinstance(value, pd.DataFrame):
        items = [item for name in value for item in value[name].tolist()]
        return ["frame", *value.columns, "by", *value.index, "has", *items]
    if isinstance(value, pd.Series):
        return ["series", *value.index, "has", *value.tolist()]
    if isinstance(value, np.ndarray):
        return ["array", *value.shape, *value.flatten()]
    if isinstance(value, dict):
        return ["dict", *value, *value.values()]
    return list(value) if isinstance(value, (list, tuple, pd.Index)) else [value]


def digest(items):
    """A hash of each item's sort and all its bits."""
    found = 0
    for item in items:
        if item is None or isinstance(item, str):
            code = 1 if item is None else sum(map(ord, item))
        elif isinstance(item, (bool, np.bool_)):
            code = 2 + int(item)
        elif not isinstance(item, float):
            code = 4 + 3 * int(item)
        elif math.isfinite(item):
            code, scaled = 5, float(item)
            while not scaled.is_integer():
                code, scaled = code + 1, 2 * scaled
            code += 7 * int(scaled % _PRIME)
        else:
            code = 6 if item > 0 else 7 if item < 0 else 8
        found = (found * 1009 + code) % _PRIME
    return found


def _lines(text):
    return [line.strip() for line in text.strip().splitlines()]


COMMON = {
    "constants": """
        RATES
        RATES["rate"].iloc[2], RATES.at[1, "shift"], RATES["rate"].mean(), SHARES["walk"]
        list(range(RATES.loc[2, "hour"]))
        d = RATES.copy(); d.at[3, "rate"] = 1.0; d["gap"] = 60 / d["rate"]; d
        RATES.set_index("shift").loc["late"]
        SHARES * 2
    """,
    "making": """
        D()
        blank()
        D({"a": [1, 2.5], "b": np.arange(2), "c": "x", "d": [None, 1], "e": [True, None]}, [7, 5])
        D({"1": {"z": 1, "a": 2.5}, "2": {"y": 1, "a": 2}}).T
        D([{"a": 1, "b": None, "e": "s"}, {"a": 2, "b": 1.5}, {"a": 3, "d": True}])
        D([(1, 2.5, "x"), (3, 4, "y")], columns=["a", "b", "c"])
        D([Visit("a", 1.5), Visit("b", 2)])
        D([Stay("a", 1.5), Stay("b", 2)])
        D([vars(Stay("a", 1.5)), vars(Stay("b", 2))])
        D({"a": [1], "b": [2]}, columns=["c", "a"])
        D(WAITS[:3], columns=["wait"])
        D(np.arange(6.0).reshape(3, 2), columns=["a", "b"])
        D(0, index=range(2), columns=["a", "b"])
        D(D(SHARES))
        D.from_dict({"a": [1, 2], "b": [0.5, 1]})
        D.from_dict({"r": {"a": 1, "b": 2.5}, "s": {"a": 3, "b": 4}}, orient="index")
        D.from_records([{"a": 1}, {"a": 2, "b": 3}], columns=["b", "a"])
        S([1, None, 3], index=["a", "b", "c"])
        S({"a": 1, "b": 2}, dtype=float)
        d = D(); d["a"] = 1; d["b"] = [1, 2]; d["c"] = S([5], [1]); d
    """,
    "cells": """
        taught()
        d = mixed(); d.at[5, "f"] = 1; d
        d = mixed(); d.at[5, "i"] = 1; d.at[0, "i"] += 2; d.at[1, "new"] = "s"; d
        d = numbers(); d.loc[0, "i"] = nan; d.iat[1, 1] -= 1; d.iloc[-1, 1] = 7; d
        d = blank(); d.at[7, "a"] = 1.5; d.at[8, "c"] = 2; d
        d = blank(); d.loc[len(d)] = [1, "a"]; d.loc[len(d)] = [1.5, "b"]; d
        d = numbers(); d.loc[3] = [1, 2.5]; d.loc[4] = {"i": 1}; d.loc[0] = [9, 9.5]; d
        d = mixed(); d.loc[d["i"] > 1, "f"] = 0; d.loc[d["b"], "new"] = d["i"] * 2; d
        d = mixed(); d["f"] += 1; d.loc[d["t"] == "x", "i"] -= 1; d
        d = numbers(); e = d.copy(); e.at[0, "i"] = 0; e.at[9, "f"] = 1.0; d.at[8, "f"] = 2.0; d
        d = mixed(); d.at[1, "i"], d.loc[2, "t"], d.iloc[0, 1], d["f"][2], d.iloc[-1]["b"]
        numbers().iloc[1]
        mixed().loc[1:2, ["t", "i"]]
        d = mixed(); d[d["b"] & (d["f"] < 1)][["i", "t"]]
        s = S([1, 2]); s[5] = 1.5; s[0] = 7; s
        d = mixed(); d.f = d.f + d.i; d.index = ["p", "q", "r"]; d.loc["r"].f
        d = taught(); d.loc[50, ["stay", "wait"]] = [1, 2.5]; d.tail(2)
        mixed().at[9, "i"]
        mixed().iloc[3]
    """,
    "reshaping": """
        mixed().set_index("t").reset_index()
        d = taught(); d.drop([1, 2], inplace=True); d.reset_index(drop=True, inplace=True); d
        mixed().drop(columns="b").drop("i", axis=1).drop(index=[0])
        mixed().dropna().rename(columns={"i": "n"})
        d = mixed(); d.fillna({"f": 0}, inplace=True); d.round(1)
        d = mixed(); *d.shape, len(d), d.empty, blank().empty, "i" in d, 2 in d.index, d.index[-1]
        d = pd.concat([blank(), D({"a": [1], "b": [1.5]})]); pd.concat([d, d], ignore_index=True)
        pd.concat([D(), numbers(), D({"f": [1], "t": ["x"]})])
        d = numbers(); e = pd.concat([d, d]); pd.concat([d, d.tail(1)]); e
        pd.concat([numbers(), S([1, 2, 3], name="s")], axis=1)
        mixed().sort_values(["t", "i"], ascending=[False, True]).head(2)
        mixed().to_dict("records")[1]
        [row["i"] + label for label, row in mixed().iterrows()]
        [row.i + row.Index + row[2] for row in mixed().itertuples()]
        mixed().apply(lambda row: row["i"] * row.f, axis=1)
        numbers() - (numbers() * 0.3).round().astype(int)
        numbers().to_numpy()
        log().pivot(index="stay", columns="kind", values="wait").head(9)
    """,
    "columns": """
        d = numbers(); (d["i"] * 2 - d["f"]) / (d["i"] - 1) + 2 ** d["f"] % 3
        d = mixed(); d["i"] // 2 + d["b"]
        d = mixed(); ~d["f"].isna() | d["t"].isin(["y"]) ^ d["i"].between(2, 3)
        s = mixed()["f"]; s.fillna(-1).abs().clip(0.75, 2).round(1).astype(int)
        s = mixed()["i"]; s.diff() + s.shift(-1) + s.cumsum()
        S(GAPPED).cumsum().dropna().tail(3)
        pd.isna(nan), pd.isna("a"), pd.notna(None), pd.isna(mixed()["f"]).sum()
        d = mixed(); np.where(d["b"], d["f"], 0)
        s = mixed()["f"]; np.maximum(np.sqrt(s), 1) + np.arange(3)
        np.array(numbers()["f"])[np.argmax(mixed()["f"])]
        np.arange(3) * mixed()["f"]
        s = S(GAPPED); np.mean(s), np.sum(s), np.std(s), np.max(s), np.median(s), np.nanmean(s)
        np.percentile(S(WAITS), [50, 95])
        mixed()["t"].map({"x": 1}).apply(lambda x: x * 2)
        list(mixed()["t"].unique())
        mixed()["t"].value_counts(normalize=True)
        mixed()["i"].values[1:]
        np.random.default_rng(1).choice(numbers()["i"], 5, p=S([0.5, 0.25, 0.25]))
    """,
    "summaries": """
        s = S(GAPPED); s.sum(), s.mean(), s.median(), s.min(), s.max(), s.std(), s.var(ddof=0)
        s = S(GAPPED); s.count(), s.quantile(0.9), s.any(), s.all(), s.nunique(), s.idxmax()
        s = S(GAPPED, dtype=object); s.sum(), s.mean(), s.median(), s.max()
        s = mixed()["i"]; s.sum(), s.mean(), s.min(), s.std(), s.quantile(0.3)
        s = mixed()["b"]; s.sum(), s.mean(), s.max(), s.all()
        s = S([], dtype=float); s.sum(), s.mean(), s.min(), s.std(), s.median(), s.quantile(0.5)
        log().mean()
        log().std()
        taught().sum()
        mixed().max(numeric_only=True)
        log()[["wait", "stay"]].sum(axis=1)
        log().describe()
        log().groupby("kind")["wait"].mean()
        mixed().groupby("t")["i"].sum().to_dict()
        log().groupby("kind")["wait"].agg(["mean", "std", "count"])
        log().groupby("kind")[["wait", "stay"]].var()
        log().groupby("kind").agg(longest=("wait", "max"), total=("stay", "sum")).reset_index()
        log().groupby("kind").agg({"stay": "median"})
        log()[["kind", "wait"]].groupby("kind").mean()
        mixed()["i"].to_numpy(dtype=float).tolist()
        dict(log()["wait"])
        log().groupby("kind").size().reset_index(name="n")
    """,
}
COMMON = {title: _lines(text) for title, text in COMMON.items()}

# Where pandas's versions differ, or its answer depends on how it keeps a table.
RARE = _lines("""
    d = numbers(); d.at[0, "i"] = 2.5; d
    d = mixed(); d.at[0, "f"] = "a"; d
    d = numbers(); s = d["f"]; d.at[0, "f"] = 9.0; s
    d = numbers(); d["f"][0] = 9.0; d
    d = numbers(); d["f"].fillna(0, inplace=True); d
    d = numbers(); s = d["f"]; s += 1; d
    d = numbers(); a = d["f"].values; d.at[0, "f"] = 9.0; a
    d = numbers(); d["f"].values[0] = 9.0; d
    D(np.array(WAITS).reshape(100, 3)).sum()
    pd.concat([numbers(), numbers()]).loc[0]
    pd.concat([S([1]), S([True])])
    S([1, 2]) + S([1, 2], index=[1, 2])
    S([1, 2]) // 0
    S({"a": 1})[0]
    log().sort_values("kind")
    log().sum(axis=1)
    np.mean(S(WAITS, dtype=object).to_numpy())
""")
