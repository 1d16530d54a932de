"""Rankings as tables of plain text, for the terminal, the report and a paper alike."""

from typing import NamedTuple

from simopt._compare.analysis import Contest, Rung, without_noise
from simopt._core.formatting import listed, table_text

GRADIENT_NOTE = "* saw gradients, so it had more to go on than a solver with values alone."
TIES = "can't be told apart from"
_MOST_TIES = 3  # that are named


class Table(NamedTuple):
    """`right` has the columns of numbers, and `bold` the cells that stand out, as (row, column)."""

    title: str
    header: list[str]
    rows: list[list[str]]
    right: tuple[int, ...]
    notes: list[str]
    bold: frozenset[tuple[int, int]] = frozenset()


def figure(value: float, has_gap: bool) -> str:
    if not has_gap:
        return f"{value + 0:.3g}"
    percent = 100 * float(without_noise(value))
    return f"{percent:,.0f}%" if abs(percent) >= 100 else f"{percent:.3g}%"


def interval(ends: tuple[float, float], has_gap: bool) -> str:
    return " to ".join(figure(end, has_gap) for end in ends)


def ranking_table(contest: Contest) -> Table:
    left = "gap left" if contest.has_gap else "excess"
    header = ["rank", "solver", left, "95% CI", "area", "seconds", TIES]
    rows = [
        [
            str(standing.rank),
            f"{standing.solver} *" if standing.saw_gradients else standing.solver,
            figure(standing.gap, contest.has_gap),
            interval(standing.ci, contest.has_gap),
            figure(standing.area, contest.has_gap),
            f"{standing.seconds:.2f}",
            _ties(standing.ties, len(contest.ranking) - 1),
        ]
        for standing in contest.ranking
    ]
    return Table(contest.title, header, rows, (0, 2, 4, 5), [*contest.notes, *_star([contest])])


def summary_table(rungs: list[Rung], solvers: list[str]) -> Table:
    """A row for each contest, and a column for each solver."""
    contests = [contest for rung in rungs for contest in rung.contests]
    rows, bold = [], set()
    for number, contest in enumerate(contests):
        cells = dict.fromkeys(solvers, "")
        for standing in contest.ranking:
            star = " *" if standing.saw_gradients else ""
            cells[standing.solver] = figure(standing.gap, contest.has_gap) + star
            if standing.rank == 1:
                bold.add((number, 1 + solvers.index(standing.solver)))
        rows.append([contest.title, *cells.values()])
    notes = [f"{contest.title}: {note}" for contest in contests for note in contest.notes]
    return Table(
        "The mean gap left, with the solvers of rank 1 marked",
        ["scenario", *solvers],
        rows,
        tuple(range(1, 1 + len(solvers))),
        notes + _star(contests),
        frozenset(bold),
    )


def as_text(table: Table) -> str:
    rows = [
        [f"[{cell}]" if (i, j) in table.bold else cell for j, cell in enumerate(row)]
        for i, row in enumerate(table.rows)
    ]
    body = [table_text(table.header, rows, table.right)] if rows else []
    return "\n".join([table.title, *body, *table.notes])


def _ties(ties: tuple[str, ...], others: int) -> str:
    if len(ties) == others > _MOST_TIES:
        return "any other"
    return listed(ties, _MOST_TIES, " and " if len(ties) > _MOST_TIES else ", ")


def _star(contests: list[Contest]) -> list[str]:
    is_starred = any(standing.saw_gradients for each in contests for standing in each.ranking)
    return [GRADIENT_NOTE] if is_starred else []
