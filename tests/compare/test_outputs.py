"""Rankings, curves, tables and figures, of runs that are made up or known."""

import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from markdown_it import MarkdownIt

import simopt
from simopt._compare.pair import Pair, Settings

HOSTILE = ["<b>a|b</b> *c* [d](http://e.f) `g`", r"_50% $x^2$ & #1 \input{z} ~", "- 1. one\ntwo"]


def made_up(gaps, budgets=(None,), scenarios=("s",)):
    """Each solver's runs fall in a line from a start of 30.3 to its last gaps; the best is 0.3."""
    shares, runs = np.linspace(0, 1, 5), len(next(iter(gaps.values())))
    pairs = [
        Pair(
            scenario,
            solver,
            "ok",
            budget=rung or 100,
            rung=rung,
            shares=shares.tolist(),
            scores=(0.3 + 30 * (1 - np.outer(1 - np.array(last), shares))).tolist(),
            feasible=[[True] * 5] * runs,
            best=[0.3] * runs,
            reasons=["budget"] * runs,
        )
        for rung in budgets
        for scenario in scenarios
        for solver, last in gaps.items()
    ]
    ladder = None if budgets == (None,) else list(budgets)
    return simopt.Comparison(Settings(runs, ladder, 0, 100, "float64"), pairs)


def test_equal_solvers_are_told_apart_in_under_5_percent_of_rankings():
    """Tested alone, each of these 28 pairs is so often enough to spoil a quarter of them."""
    rng = np.random.default_rng(0)
    tables = rng.lognormal(-3, 0.7, (150, 8, 30))
    rankings = [made_up(dict(zip("abcdefgh", table, strict=True))).ranking() for table in tables]
    assert np.mean([ranking[-1].rank > 1 for ranking in rankings]) <= 0.05


def test_ranks_rise_with_the_gap_and_part_those_that_differ():
    wobble = np.resize([-1.0, 1.0], 20)
    gaps = {"wild": 0.4 + 0.39 * wobble, "second": 0.3 + 0 * wobble, "first": 0.25 + 0.01 * wobble}
    c = made_up(gaps | {"last": 0.9 + 0.01 * wobble})
    ranks = {standing.solver: standing.rank for standing in c.ranking()}
    assert list(ranks.items()) == [("first", 1), ("second", 2), ("wild", 2), ("last", 4)]
    assert {(d.first, d.second) for d in c.differences() if not d.is_real} == {
        ("first", "wild"),
        ("second", "wild"),
    }
    assert len(c.differences()) == len(list(combinations(ranks, 2)))


def test_rounding_error_is_neither_printed_nor_a_difference():
    c = made_up({"a": [0.0] * 8, "b": [3e-16] * 8, "c": [-3e-16] * 8})
    assert [(standing.rank, standing.gap) for standing in c.ranking()] == [(1, 0)] * 3
    assert not re.search(r"e-|-0", repr(c) + c.to_markdown(summary=True))


def test_curves_have_the_objective_at_each_count():
    rows = made_up({"a": [0.2, 0.6]}).curves()
    assert [(row["run"], row["replications"]) for row in rows] == [
        (run, spent) for run in (0, 1) for spent in (0, 25, 50, 75, 100)
    ]
    assert rows[2] == pytest.approx(
        {"scenario": "s", "solver": "a", "run": 0, "replications": 50}
        | {"objective": 18.3, "gap": 0.6, "feasible": True, "budget": 100}
    )


@pytest.mark.parametrize("summary", [False, True])
def test_labels_stay_text_in_markdown(summary):
    c = made_up(dict.fromkeys(HOSTILE, (0.1, 5)), scenarios=HOSTILE[::-1])
    page = (
        MarkdownIt("commonmark")
        .enable(["table", "strikethrough"])
        .render(c.to_markdown(summary=summary))
    )
    tree = ElementTree.fromstring(f"<body>{page}</body>")
    tags = {"body", "h3", "p", "table", "thead", "tbody", "tr", "th", "td", "strong"}
    assert {element.tag for element in tree.iter()} <= tags
    cells = {"".join(cell.itertext()) for cell in tree.iter() if cell.tag in ("th", "td")}
    assert {label.replace("\n", " ") for label in HOSTILE} <= cells


def test_labels_stay_text_in_latex():
    text = made_up({HOSTILE[1]: [0.1, 0.1], "[λ]": [0.5, 0.5]}).to_latex(summary=True)
    assert (
        r"scenario & \_50\% \$x\textasciicircum{}2\$ \& \#1 \textbackslash{}input\{z\} "
        r"\textasciitilde{} & {[}$\lambda${]} \\ \hline"
    ) in text
    assert r"s & \textbf{10\%} & 50\% \\" in text


def test_each_kind_of_panel_draws_what_was_measured(tmp_path):
    c = made_up({"a": [0.0, 0.2], "b": [0.5, 0.7]}, budgets=(40, 400))
    kinds = ["objective", "gap", "final", "budgets", "solvability", "difference"]
    figure = c.plot(tmp_path / "figure.pdf", kinds, tolerance=0.3)
    objective, gap, final, budgets, solvability, difference = figure.axes
    np.testing.assert_allclose(objective.lines[0].get_xydata()[-1], [400, 3.3])
    np.testing.assert_allclose(gap.lines[1].get_ydata(), [1, 0.9, 0.8, 0.7, 0.6])
    np.testing.assert_allclose(final.collections[1].get_offsets()[:, 0], [0.5, 0.7])
    np.testing.assert_allclose(budgets.lines[0].get_xydata(), [[40, 0.1], [400, 0.1]])
    np.testing.assert_allclose(solvability.lines[0].get_ydata(), [0, 0, 0, 0.5, 1])
    np.testing.assert_allclose(difference.lines[1].get_ydata(), [0, 0, 0, -0.5, -1])
    pdf = (tmp_path / "figure.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf


def test_no_two_solvers_differ_by_colour_alone_and_labels_stay_text(tmp_path):
    labels = [HOSTILE[1], *(f"solver {number}" for number in range(11))]
    c = made_up(dict.fromkeys(labels, (0.1, 0.2)))
    lines = c.plot(tmp_path / "figure.svg", "gap").axes[0].lines
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines}) == 12
    assert HOSTILE[1] in "".join(ElementTree.parse(tmp_path / "figure.svg").getroot().itertext())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "gaps"}, "did you mean 'gap'"),
        ({"kind": "budgets"}, "needs results on a ladder"),
        ({"kind": "difference"}, "needs two solvers"),
        ({"scenario": "t"}, "no scenario 't'"),
        ({"budget": 7}, "no budget 7: it is no ladder"),
        ({"reference": "b"}, "no solver with results named 'b'"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_explained(options, message):
    with pytest.raises(ValueError, match=message):
        made_up({"a": [0.1, 0.2]}).plot(**options)
