"""One self-contained HTML page."""

from simopt._compare import tables
from simopt._compare.analysis import WORST_GAP, Contest, Rung
from simopt._compare.pair import Pair, Settings
from simopt._compare.plot import Panel, Plot, drawing
from simopt._core import html

_MOST_DRAWN = 40  # scenarios over all the rungs; each takes a good part of a second


def render(settings: Settings, pairs: list[Pair], rungs: dict[int | None, Rung]) -> str:
    solvers = list(dict.fromkeys(pair.solver for pair in pairs))
    ladder = {budget: rung for budget, rung in rungs.items() if budget is not None}
    parts = [
        html.paragraph(
            f"{settings.runs} runs a solver, on common random numbers (seed {settings.seed}). "
            "The gap left is 100% at the start and 0% at the optimum, so lower is better; it is "
            f"capped at {WORST_GAP:.0%}. Two solvers can't be told apart when the interval of "
            "their paired difference includes zero, and the intervals of one ranking hold "
            "together with a chance of 95%. Curves are means with 95% bands. Seconds are for all "
            "runs together."
        ),
    ]
    is_many = sum(len(rung.scenarios) for rung in rungs.values()) > _MOST_DRAWN
    if is_many:
        parts.append(html.paragraph("For a plot of one scenario, use Comparison.plot.", "note"))
    methods = {p.key[::2]: _method(p, settings) for p in pairs if p.status == "ok"}
    with html.drawing(), drawing():
        for budget, rung in reversed(rungs.items()):
            plot = Plot(rung, ladder if budget == settings.rungs[-1] else {}, solvers)
            if rung.overall is not None:
                panels = plot.panels(["gap", "final", "budgets"], with_scenarios=False)
                parts += _section(rung.overall, "The mean over the scenarios.", plot, panels)
            if panels := plot.panels(["solvability", "difference"]):
                at = "" if budget is None else f", at a budget of {budget:,}"
                parts.append(html.heading(f"Profiles{at}"))
                parts.append(_image(plot, panels, "Share of runs solved, by budget"))
            for name, contest in rung.scenarios.items():
                panels = [] if is_many else plot.of_scenario(name)
                parts += _section(contest, methods.get((name, budget), ""), plot, panels)
    return html.page("Solver comparison", parts)


def _method(pair: Pair, settings: Settings) -> str:
    scored = "exactly" if pair.exact else f"on {settings.samples:,} fresh replications a run"
    against = "the reference optimum" if pair.best else "the best that any solver reached"
    return f"A budget of {pair.budget:,}. Scored {scored}, against {against}."


def _image(plot: Plot, panels: list[Panel], description: str) -> str:
    return f'<div class="page">{html.image(plot.figure(panels), description)}</div>'


def _section(contest: Contest, lead: str, plot: Plot, panels: list[Panel]) -> list[str]:
    parts, table = (
        [html.heading(contest.title), html.paragraph(lead)],
        tables.ranking_table(contest),
    )
    if table.rows:
        parts.append(html.table(table.header, table.rows, "rigid"))
    parts += [html.paragraph(note, "note") for note in table.notes]
    if panels:
        parts.append(_image(plot, panels, f"Progress and last gaps on {contest.title}"))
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
        header = ["first", "second", "first less second", "joint 95% CI", "verdict"]
        differences = html.table(header, rows, "rigid")
        parts.append(html.folded("Paired differences", differences, is_open=len(rows) <= 3))
    return parts
