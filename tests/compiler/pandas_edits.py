"""Models that work on tables at random. Dtypes show only as they run, so one compile tries many.

What they print in Python shows the steps of a replication that differs.
"""

import random

import numpy as np
import pandas as pd
from pandas_cases import digest, flattened, nan

NAMES = "a", "b", "c"
_INT, _FLOAT, _WHOLE, _BOOL, _TEXT, _NAN, _NONE = range(7)
_SORTS = _INT, _INT, _INT, _FLOAT, _FLOAT, _FLOAT, _FLOAT, _WHOLE, _BOOL, _TEXT, _NAN, _NONE


def item(sort):
    whole, choices = (
        random.randrange(-2, 5),
        (random.random() < 0.5, random.choice("xyz"), nan, None),
    )
    return (whole, random.uniform(-3, 9), float(whole), *choices)[sort]


def any_item():
    return item(random.choice(_SORTS))


def items(count):
    usual, rare, share = random.choice(_SORTS[:10]), random.choice(_SORTS), random.choice((0, 0.3))
    return [item(rare if random.random() < share else usual) for _ in range(count)]


def height():
    return random.choice((0, 1, 1, 2, 3, 5, 40))


def table():
    count, way = height(), random.randrange(5)
    names = random.sample(NAMES, random.choice((1, 2, 3, 3)))
    if way == 0:
        return pd.DataFrame(columns=names)
    if way == 1:
        return pd.DataFrame([{n: any_item() for n in names if random.random() < 0.9} for _ in "12"])
    if way == 2:
        made = pd.DataFrame()
        for name in names:
            made[name] = items(count)
        return made
    return pd.DataFrame({name: items(count) for name in names})


def dtypes_shown(frame):
    """Objects stay as they are where a column of numbers would turn them into floats."""
    shown = frame.copy()
    shown.at[999, "extra"] = 1.5
    return flattened(frame) + flattened(shown)


def edited(frame):
    way, name, label = random.randrange(16), random.choice(NAMES), random.randrange(7)
    print("edit", way, name, label, frame, frame.dtypes)
    if way < 4:
        frame.at[label, name] = any_item()
    elif way < 6:
        frame.loc[label] = [any_item() for _ in frame.columns]
    elif way == 6:
        frame.loc[len(frame)] = {each: any_item() for each in NAMES if random.random() < 0.8}
    elif way == 7:
        frame = pd.concat([frame, table()], ignore_index=label > 1)
    elif way == 8:
        frame = pd.concat([table(), frame, table()], ignore_index=True)
    elif way == 9:
        mask = np.array([random.random() < 0.5 for _ in range(len(frame))], bool)
        frame.loc[mask, name] = any_item() if label > 2 else pd.Series(items(len(frame)))
    elif way == 10:
        frame[name] = any_item() if label > 3 else items(len(frame) or label)
    elif way == 11:
        frame = frame.fillna(any_item()) if label > 2 else frame.dropna()
    elif way == 12:
        frame = frame.set_index(name) if label > 3 else frame.reset_index(drop=label > 1)
    elif way == 13:
        frame = frame.drop([label], errors="ignore")
    elif way == 14:
        frame = frame.T.T
    else:
        frame = frame.iloc[::2].copy()
    return frame


def summed_up(frame):
    way = random.randrange(12)
    print("summary", way, frame, frame.dtypes)
    if way < 4:
        found = frame.mean() if way < 2 else frame.sum() if way == 2 else frame.max()
    elif way == 4:
        found = frame.sum(axis=1)
    elif way == 5:
        found = frame.iloc[0]
    elif way == 6:
        found = frame.groupby("a")["b"].mean()
    elif way == 7:
        found = frame.groupby("a")["b"].sum()
    elif way == 8:
        found = frame.std(numeric_only=True)
    else:
        return dtypes_shown(frame)
    return flattened(found)


def frames(n):
    frame = table()
    for _ in range(random.randint(1, n)):
        frame = edited(frame)
    return digest(summed_up(frame))


def series(count):
    return (
        pd.Series(items(count), dtype=object) if random.random() < 0.25 else pd.Series(items(count))
    )


_CHANGES = (
    *(lambda a, b: a + b, lambda a, b: b - a, lambda a, b: a * b, lambda a, b: a / b),
    *(lambda a, b: a // b, lambda a, b: b % a, lambda a, _: a**2, lambda a, b: a & b),
    *(lambda a, b: a == b, lambda a, b: a != b, lambda a, b: a < b, lambda a, b: b <= a),
    *(lambda a, _: a.fillna(any_item()), lambda a, _: a.isin(items(3)), lambda a, _: -a.abs()),
    *(lambda a, _: a.clip(item(_INT), any_item()), lambda a, _: a.round(random.randint(-1, 2))),
    *(lambda a, _: a.astype(int), lambda a, _: a.astype(float), lambda a, _: a.astype(bool)),
    *(lambda a, _: a.shift(random.randint(-1, 2)), lambda a, _: a.diff(), lambda a, _: a.cumsum()),
    *(lambda a, _: a.sort_values(ascending=random.random() < 0.5), lambda a, _: a.value_counts()),
    *(lambda a, _: a.apply(lambda x: x), lambda a, _: a.map({1: 2, "x": 3}), lambda a, _: ~a),
    *(lambda a, _: pd.concat([a, series(height())], ignore_index=True), lambda a, _: grown(a)),
)
_SUMMARIES = (
    *(lambda a: a.sum(), lambda a: a.mean(), lambda a: a.median(), lambda a: a.std()),
    *(lambda a: a.min(), lambda a: a.max(), lambda a: a.quantile(random.random())),
    *(lambda a: a.any(), lambda a: a.all(), lambda a: a.nunique(), lambda a: a.idxmin()),
)


def grown(column):
    column.loc[random.choice((0, 77))] = any_item()
    return column


def columns(n):
    count = height()
    column, change = series(count), random.randrange(len(_CHANGES) + n)
    other = series(count) if random.random() < 0.5 else any_item()
    print("change", change, column, other)
    if change < len(_CHANGES):
        column = _CHANGES[change](column, other)
    if change < len(_CHANGES) and random.random() < 0.7:
        return digest(dtypes_shown(column.to_frame("it")))
    print("summary", summary := random.randrange(len(_SUMMARIES)))
    return digest([_SUMMARIES[summary](column)])
