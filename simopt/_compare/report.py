"""One self-contained HTML page."""

from simopt._compare import tables
from simopt._compare.analysis import WORST_GAP, Contest
from simopt._compare.charts import contest_chart, solvability_chart
from simopt._compare.pair import Pair, Settings
from simopt._core import html


def render(
    settings: Settings, pairs: list[Pair], contests: dict[str, Contest], overall: Contest | None
) -> str:
    solvers = list(dict.fromkeys(pair.solver for pair in pairs))
    parts = [
        html.paragraph(
            f"{settings.runs} runs a solver, on common random numbers (seed {settings.seed}). "
            "The gap left is 100% at the start and 0% at the optimum, so lower is better; it is "
            f"capped at {WORST_GAP:.0%}. Two solvers can't be told apart when the 95% interval of "
            "their paired difference includes zero. Seconds are for all runs together."
        ),
    ]
    with html.drawing():
        if overall is not None:
            parts += _section(overall, "The mean over the scenarios.", solvers)
        if with_gap := [contest for contest in contests.values() if contest.has_gap]:
            parts.append(html.heading("Solvability profile"))
            parts.append(
                html.image(solvability_chart(with_gap, solvers), "Share of runs solved, by budget")
            )
        for name, contest in contests.items():
            done = [pair for pair in pairs if pair.scenario == name and pair.status == "ok"]
            parts += _section(contest, _method(done[0], settings) if done else "", solvers)
    return html.page("Solver comparison", parts)


def _method(pair: Pair, settings: Settings) -> str:
    scored = "exactly" if pair.exact else f"on {settings.samples:,} fresh replications a run"
    against = "the reference optimum" if pair.best else "the best that any solver reached"
    return f"A budget of {pair.budget:,}. Scored {scored}, against {against}."


def _section(contest: Contest, lead: str, solvers: list[str]) -> list[str]:
    parts = [html.heading(contest.title), html.paragraph(lead)]
    if contest.ranking:
        parts.append(html.table(*tables.ranking_table(contest), "rigid"))
    parts += [html.paragraph(note, "note") for note in tables.notes(contest)]
    if contest.ranking:
        description = f"Progress, last gaps and areas on {contest.title}; black bars are medians"
        parts.append(html.image(contest_chart(contest, solvers), description))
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
        header = ["first", "second", "first less second", "95% CI", "verdict"]
        table = html.table(header, rows, "rigid")
        parts.append(html.folded("Paired differences", table, is_open=len(rows) <= 3))
    return parts
