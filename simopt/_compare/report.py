"""One self-contained HTML page."""

import base64
import io
import warnings
from html import escape

import matplotlib
from matplotlib.figure import Figure

from simopt._compare import tables
from simopt._compare.analysis import WORST_GAP, Contest
from simopt._compare.charts import contest_chart, solvability_chart
from simopt._compare.pair import Pair, Settings

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; background: white;
       max-width: 1180px; margin: 2em auto; padding: 0 1em; }
h2 { margin-top: 2em; border-top: 1px solid #ccc; padding-top: 0.8em; overflow-wrap: anywhere; }
p { max-width: 56em; } img { max-width: 100%; margin-top: 1em; } summary { cursor: pointer; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2em 0.8em; text-align: left; border-bottom: 1px solid #e3e3e3; }
td:not(:last-child) { white-space: nowrap; } .scrolls { overflow-x: auto; }
.note { border-left: 4px solid #D55E00; padding-left: 0.7em; }
"""
_DRAWING = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "simopt"}


def render(
    settings: Settings, pairs: list[Pair], contests: dict[str, Contest], overall: Contest | None
) -> str:
    solvers = list(dict.fromkeys(pair.solver for pair in pairs))
    parts = [
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Solver comparison</title><style>{_STYLE}</style></head><body>",
        "<h1>Solver comparison</h1>",
        _paragraph(
            f"{settings.runs} runs a solver, on common random numbers (seed {settings.seed}). "
            "The gap left is 100% at the start and 0% at the optimum, so lower is better; it is "
            f"capped at {WORST_GAP:.0%}. Two solvers can't be told apart when the 95% interval of "
            "their paired difference includes zero. Seconds are for all runs together."
        ),
    ]
    with matplotlib.rc_context(_DRAWING), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # the browser's fonts draw the text
        if overall is not None:
            parts += _section(overall, "The mean over the scenarios.", solvers)
        if with_gap := [contest for contest in contests.values() if contest.has_gap]:
            parts.append("<h2>Solvability profile</h2>")
            parts.append(
                _image(solvability_chart(with_gap, solvers), "Share of runs solved, by budget")
            )
        for name, contest in contests.items():
            done = [pair for pair in pairs if pair.scenario == name and pair.status == "ok"]
            parts += _section(contest, _method(done[0], settings) if done else "", solvers)
    return "\n".join([*parts, "</body></html>\n"])


def _method(pair: Pair, settings: Settings) -> str:
    scored = "exactly" if pair.exact else f"on {settings.samples:,} fresh replications a run"
    against = "the reference optimum" if pair.best else "the best that any solver reached"
    return f"A budget of {pair.budget:,}. Scored {scored}, against {against}."


def _section(contest: Contest, lead: str, solvers: list[str]) -> list[str]:
    parts = [f"<h2>{escape(contest.title)}</h2>", _paragraph(lead)]
    if contest.ranking:
        parts.append(_table(*tables.ranking_table(contest)))
    parts += [_paragraph(note, "note") for note in tables.notes(contest)]
    if contest.ranking:
        description = f"Progress, last gaps and areas on {contest.title}; black bars are medians"
        parts.append(_image(contest_chart(contest, solvers), description))
    rows = [
        [
            d.first,
            d.second,
            tables.figure(d.mean, contest.has_gap),
            tables.interval(d.ci, contest.has_gap),
            "the first is better" if d.is_real else "can't be told apart",
        ]
        for d in contest.differences
    ]
    if rows:
        table = _table(["first", "second", "first less second", "95% CI", "verdict"], rows)
        parts.append(
            f"<details{' open' * (len(rows) <= 3)}><summary>Paired differences</summary>"
            f"{table}</details>"
        )
    return parts


def _paragraph(text: str, kind: str = "lead") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _table(header: list[str], rows: list[list[str]]) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "\n".join(line(row, "td") for row in rows)
    return f'<div class="scrolls"><table>{line(header, "th")}\n{body}</table></div>'


def _image(figure: Figure, description: str) -> str:
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", metadata={"Date": None})
    data = base64.b64encode(drawing.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'
