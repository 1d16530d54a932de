"""What can't reach the result is left out, and nothing that can."""

import csv
import dataclasses
import datetime
import json
import logging
import os
import random
import sys
import time
import uuid
from pprint import pformat

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import simpy
from scipy import stats
from twins import assert_same, compiled_rows

import simopt


class Diary:
    def __init__(self, file):
        self.lines, self.file, self.began = [], None, None
        if file:
            self.file = open(file, "w")  # noqa: SIM115

    def write(self, env, text):
        if self.began is None:
            self.began = time.perf_counter()
        line = f"{datetime.datetime.now():%H:%M} {time.strftime('%M', time.gmtime(env.now))} {text}"
        self.lines.append({"id": uuid.uuid4().hex[:8], "at": env.now, "line": line.ljust(70)})
        if self.file:
            self.file.write(line + "\n")
        if time.perf_counter() - self.began > 5:
            sys.stderr.write("still running")

    def close(self):
        if self.file is not None:
            self.file.close()


def chart(levels, axis=None):
    if axis is None:
        figure, (axis, other) = plt.subplots(1, 2)
    for bar in axis.bar(range(len(levels)), levels):
        axis.text(bar.get_x(), bar.get_height(), f"{bar.get_height():.1f}")
    axis.xaxis.set_major_formatter(plt.FuncFormatter(lambda x, _: f"{x:.0f}"))
    other.title.set_text(", ".join(str(round(level)) for level in levels))
    figure.tight_layout = None
    plt.close(figure)


def reporting(folder):
    def model(n, seed):
        env, levels, seconds = simpy.Environment(), [], []
        diary = Diary(os.path.join(folder, "diary.txt"))
        if not (logger := logging.getLogger("tank")).handlers:
            logger.addHandler(logging.NullHandler())
        logger.handlers.clear()
        plt.rcParams["font.size"] = plt.rcParams["font.size"]
        os.makedirs(os.path.join(folder, "charts"), exist_ok=True)

        def tank():
            for _ in range(n):
                began = time.time()
                yield env.timeout(random.expovariate(1))
                levels.append(env.now)
                diary.write(env, pformat(random.random()))  # the draw is kept
                seconds.append(time.time() - began)

        env.run(env.process(tank()))
        diary.close()
        chart(levels)
        test = stats.shapiro(levels)
        if test.pvalue < 0.05:
            print("not normal", np.percentile(levels, 5, method="lower"))
        print(sum(seconds) / len(seconds), max(seconds), json.dumps(diary.lines))
        with open(os.path.join(folder, "levels.csv"), "w", newline="") as file:
            csv.writer(file).writerows(enumerate(levels))
        return {"last": diary.lines[-1]["at"], "next": random.random()}

    return model


@pytest.mark.slow
def test_logs_charts_and_files_are_left_out(tmp_path):
    model = reporting(str(tmp_path))
    compiled_rows(model, {"n": 5}, 1)
    assert not os.listdir(tmp_path)
    assert_same(model, count=2)


def with_unknown_columns(n, seed):
    start, tickets = datetime.datetime(2030, 1, 1), {}
    for _ in range(n):
        wait = random.random()
        shown = (start + datetime.timedelta(hours=wait)).strftime("%H:%M")
        tickets[f"ticket {uuid.uuid4()}"] = {"wait": wait, "shown": shown, "written": time.time()}
    table = pd.DataFrame(list(tickets.values()))
    table["smooth"] = table["wait"].rolling(2).mean()
    print(table.describe(), table["smooth"].max(), table.groupby("shown").size(), table.dropna())
    return table[table["wait"] > 0.2]["wait"].sum()


@pytest.mark.slow
def test_a_table_may_have_columns_that_are_only_shown():
    assert_same(with_unknown_columns)


@dataclasses.dataclass
class Stopwatch:
    began: float = dataclasses.field(default_factory=time.time)


def test_the_real_time_is_no_output():
    def model(n, seed):
        began = Stopwatch().began
        return {"draw": random.random(), "seconds": round(time.time() - began, 2)}

    assert set(simopt.evaluate(simopt.kernel(model), {"n": 1}, 4, seed=0).outputs) == {"draw"}


class Counter:
    def __init__(self):
        self.count = 0

    def tick(self):
        self.count += 1


def changes_its_argument(n, seed):
    table = np.ones((n, n))
    np.fill_diagonal(table, 0)
    return table.sum()


def writes_its_output(n, seed):
    row = np.ones(n)
    np.cbrt(8 * row, out=row)
    return row.sum()


def fills_its_last_argument(n, seed):
    row = np.ones(n)
    row.cumsum(0, None, row)
    return row.sum()


def adds_into_an_array(n, seed):
    row = np.ones(n)
    print(np.add(row, row, row))
    return row.sum()


def grows_a_list_under_another_name(n, seed):
    items = same = [1]
    if stats.skew(np.arange(n)) < 1:
        same += [2]
    return len(items)


def waits_under_a_condition(n, seed):
    def process():
        if stats.skew(np.arange(n)) < 1:
            chart([1])
            yield waiting

    env = simpy.Environment()
    waiting = env.timeout(n)
    env.run(env.process(process()))
    return env.now


def writes_through_a_view(n, seed):
    row = np.ones(n)
    np.lib.stride_tricks.as_strided(row)[0] = 5
    return row.sum()


def draws(n, seed):
    print(np.random.noncentral_f(n, 2, 1))
    return np.random.random()


def is_given_a_generator(n, seed):
    rng = np.random.default_rng(seed)
    print(stats.ortho_group(n, rng))
    return rng.random()


def calls_back(n, seed):
    print(np.apply_along_axis(lambda row: random.random(), 0, np.ones((n, n))))
    return random.random()


def runs_a_generator(n, seed):
    plt.plot(random.random() for _ in range(n))
    return random.random()


def uses_up_an_iterator(n, seed):
    numbers = iter(range(n))
    csv.writer(sys.stdout).writerow(numbers)
    return next(numbers, -1)


def hands_back_an_object(n, seed):
    counter = Counter()
    np.require([counter] * n)[0].tick()
    return counter.count


def decides_a_branch(n, seed):
    counter = Counter()
    if stats.skew(np.arange(n)) < 1:
        counter.tick()
    return counter.count


def decides_a_variable(n, seed):
    count = 0
    for _ in np.nancumprod(np.ones(n)):
        count += 1
    return count


def hides_in_a_list(n, seed):
    return sum([1.0, stats.skew(np.arange(n))])


def decides_which_rows_stay(n, seed):
    table = pd.DataFrame({"wait": np.ones(n)})
    table["smooth"] = table["wait"].rolling(2).mean()
    return len(table.dropna())


def may_be_none(n, seed):
    return 1 if os.environ.get(f"UNSET_{n}") is None else 2


def is_one_of_the_outputs(n, seed):
    return {"n": n, "skew": stats.skew(np.arange(n))}


def raises_to_a_handler(n, seed):
    try:
        np.linalg.cholesky(-np.ones((n, n)))
    except np.linalg.LinAlgError:
        return 1
    return 2


@pytest.mark.parametrize(
    ("model", "named"),
    [
        (changes_its_argument, "fill_diagonal"),
        (writes_its_output, "cbrt"),
        (fills_its_last_argument, "cumsum"),
        (adds_into_an_array, "so many arguments"),
        (grows_a_list_under_another_name, "skew"),
        (waits_under_a_condition, "skew"),
        (writes_through_a_view, "as_strided"),
        (draws, "noncentral_f"),
        (is_given_a_generator, "ortho_group|generator"),
        (calls_back, "is given a function"),
        (runs_a_generator, "make a list"),
        (uses_up_an_iterator, "make a list"),
        (hands_back_an_object, "require"),
        (decides_a_branch, "skew"),
        (decides_a_variable, "nancumprod"),
        (hides_in_a_list, "skew"),
        (decides_which_rows_stay, "rolling"),
        (may_be_none, "environ"),
        (is_one_of_the_outputs, "skew"),
        (raises_to_a_handler, "cholesky"),
    ],
)
def test_what_could_change_the_result_is_refused(model, named):
    with pytest.raises(TypeError, match=f"won't compile.*({named})"):
        compiled_rows(model, {"n": 3}, 1)


def test_a_refusal_lists_every_obstacle_and_nothing_else():
    def model(n, seed):
        env, row = simpy.Environment(), np.ones(n)
        print(stats.kurtosis(row))

        def process():
            yield env.timeout(np.random.noncentral_f(n, 2, 1))
            np.put(row, 0, 2)
            yield env.timeout(np.random.noncentral_f(n, 3, 1))

        env.run(env.process(process()))
        return stats.skew(row) + 1

    with pytest.raises(TypeError) as refusal:
        compiled_rows(model, {"n": 3}, 1)
    first, lines = model.__code__.co_firstlineno, str(refusal.value).splitlines()
    said = {name: line for line in lines for name in ("skew", "put", "central") if name in line}
    assert len(lines) == len(said) == 3
    assert f"line {first + 10} " in said["skew"]
    assert f"line {first + 6} " in said["put"]
    assert f"line {first + 5} " in said["central"]
    assert f"also at test_dropping.py, line {first + 7}" in said["central"]
