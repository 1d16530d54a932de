"""Rankings as rows of text, for the terminal and the report alike."""

from simopt._compare.analysis import Contest
from simopt._core.formatting import table_text

GRADIENT_NOTE = "* saw gradients, so it had more to go on than a solver with values alone."


def figure(value: float, has_gap: bool) -> str:
    return f"{100 * value:.3g}%" if has_gap else f"{value:.3g}"


def interval(ends: tuple[float, float], has_gap: bool) -> str:
    return " to ".join(figure(end, has_gap) for end in ends)


def ranking_table(contest: Contest) -> tuple[list[str], list[list[str]]]:
    left = "gap left" if contest.has_gap else "excess"
    header = ["rank", "solver", left, "95% CI", "area", "seconds", "can't be told apart from"]
    rows = [
        [
            str(standing.rank),
            f"{standing.solver} *" if standing.saw_gradients else standing.solver,
            figure(standing.gap, contest.has_gap),
            interval(standing.ci, contest.has_gap),
            figure(standing.area, contest.has_gap),
            f"{standing.seconds:.2f}",
            ", ".join(standing.ties),
        ]
        for standing in contest.ranking
    ]
    return header, rows


def notes(contest: Contest) -> list[str]:
    is_starred = any(standing.saw_gradients for standing in contest.ranking)
    return [*contest.notes, GRADIENT_NOTE] if is_starred else [*contest.notes]


def as_text(contests: list[Contest]) -> str:
    blocks = []
    for contest in contests:
        table = [table_text(*ranking_table(contest), right=(0, 2, 4, 5))] if contest.ranking else []
        blocks.append("\n".join([contest.title, *table, *notes(contest)]))
    return "\n\n".join(blocks)
