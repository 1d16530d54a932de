import base64
import pickle
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser

import numpy as np
import pytest

import simopt

NASTY = '<script>alert("$x^{$")</script> & 日本'
KNOWN_TAGS = (
    "html head meta title style body h1 h2 p div table tr th td small img pre details summary"
)


class Page(HTMLParser):
    def __init__(self, result, folder, *more):
        super().__init__()
        self.tags, self.texts, self.drawn = set(), [], []
        result.report(folder / "report.html", *more)
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(" ".join(text for _, text in self.texts).split())
        self.calls = [text for tag, text in self.texts if tag == "pre" and text.strip()]

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if source := dict(attributes).get("src"):
            svg = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"), validate=True)
            self.drawn += ElementTree.fromstring(svg).itertext()

    def handle_data(self, data):
        self.texts.append((self.lasttag, data))


def shop(stock, price, rng, rule="A"):
    demand = rng.normal(60 - 2 * price, 5)
    return {"profit": price * min(demand, stock) - 4 * stock, "short": demand > stock}


BOUNDS = {"stock": simopt.Int(0, 80), "price": simopt.Real(1, 25, log=True)}


@pytest.mark.slow
def test_it_has_the_answer_against_the_start_and_the_limits(tmp_path):
    options = {"objective": "profit", "constraints": simopt.Constraint("short", upper=0.3)}
    options |= {"rules": "price <= stock", "budget": 300, "seed": 0, "journal": tmp_path / "run.db"}
    r = simopt.maximize(shop, {"stock": 70, "price": 5}, BOUNDS, **options)
    page = Page(r, tmp_path)
    assert "the highest profit within the limits" in page.text
    assert f"stock 70 {r.params['stock']} 0 to 80" in page.text
    assert f"better than at the start by {r.improvement:.0f} (" in page.text
    assert "short at most 0.3" in page.text
    assert "price <= stock" in page.text
    assert "price" in page.drawn
    assert not any("mathdefault" in text for text in page.drawn)
    stored = simopt.maximize(shop, {"stock": 70, "price": 5}, BOUNDS, **options | {"budget": 200})
    figures = [
        p.text.partition("The settings")[2].partition("How to")[0]
        for p in (page, Page(stored, tmp_path))
    ]
    assert figures[0] == figures[1]


def bowl(x, rng):
    return float(np.sum((x - rng.normal(1, 0.1)) ** 2))


@pytest.mark.parametrize(
    "call",
    [
        lambda: simopt.minimize(
            bowl, np.zeros(2, "float32"), budget=90, solver=simopt.solvers.SPSA(width=0.1)
        ),
        lambda: simopt.minimize(bowl, [0, 0], budget=90, regularizer=simopt.L1(0.1), runs=2),
        lambda: simopt.maximize(
            shop,
            bounds=BOUNDS | {"rule": simopt.Choice(["A", "B"], ordered=True)},
            objective=simopt.Composition(lambda m: m["profit"] / (1 + m["short"])),
            solver="cma-es",
            budget=300,
        ),
        lambda: simopt.select(
            shop,
            {"a": {"stock": 40}, "b": {"stock": 50}},
            fixed={"price": 9.5},
            objective=simopt.CVaR("profit", 0.8),
            maximize=True,
            budget=99,
        ),
        lambda: simopt.effects(bowl, [1.0, 2.0], [(0, None), (0, 3)], budget=99),
    ],
)
def test_its_call_repeats_the_run(call, tmp_path):
    result = call()
    assert repr(eval(Page(result, tmp_path).calls[0], globals() | {"numpy": np})) == repr(result)


@pytest.mark.slow
def test_users_text_stays_text(tmp_path):
    def model(rng, **given):
        return {NASTY: given[NASTY] + rng.normal(), "other": rng.normal() - given[NASTY]}

    model.__name__ = NASTY
    bounds, point = (
        {NASTY: (0, 1), "kind": simopt.Choice([NASTY, "b"])},
        {NASTY: 0.5, "kind": NASTY},
    )
    options = {"budget": 60, "seed": 0, "constraints": simopt.Constraint(NASTY, upper=9)}
    results = [
        simopt.minimize(model, point, bounds, objective=NASTY, **options),
        simopt.select(
            model, {NASTY: point, "\x1b[1mb": point | {NASTY: 1.0}}, objective=NASTY, **options
        ),
        simopt.tradeoff(model, bounds=bounds, objectives=[NASTY, "other"], **options),
        simopt.effects(model, point, bounds, objective=NASTY, **options),
    ]
    page = Page(results[0], tmp_path, *results[1:])
    assert page.tags <= set(KNOWN_TAGS.split())
    assert NASTY in page.text
    assert NASTY in page.drawn
    assert len(page.calls) == 4


def test_a_failed_run_says_so(tmp_path):
    r = simopt.minimize(lambda x: 1 / 0, [1.0], budget=60, on_error="skip")
    assert "Do not rely on this result" in Page(pickle.loads(pickle.dumps(r)), tmp_path).text


@pytest.mark.parametrize(
    ("name", "message"), [("model.py", "end its name"), ("no/r.html", "no folder")]
)
def test_a_wrong_path_is_refused_before_the_run(name, message, run_simopt, tmp_path):
    (tmp_path / "model.py").write_text("def f(a):\n    raise SystemExit('it ran')\n")
    done = run_simopt("tune", "model.py:f", "--param", "a=0:1", "--report", name)
    assert (done.returncode, message in done.stderr) == (2, True)
    assert "it ran" in (tmp_path / "model.py").read_text()


def test_a_data_set_stands_in_the_call_under_its_name(tmp_path):
    def model(x, rng, site, table):
        return bowl(x, rng)

    fixed = {"site": "north", "table": [[0.5] * 900] * 900}
    r = simopt.minimize(model, [0.0], fixed=fixed, budget=40, solver="spsa")
    assert "fixed={'site': 'north', 'table': table}" in Page(r, tmp_path).calls[0]
