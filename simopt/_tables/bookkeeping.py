"""Telling the columns with which a tool keeps track of its runs from parameters and results.

Tools differ in their titles, but build them from the same few words.
"""

import re

import numpy as np

from simopt._core.arrays import HostArray
from simopt._tables.numerals import Numerals, holds_numbers
from simopt._tables.table import Table, is_blank

_RUN = "run|trial|rep|replication|sample|row|position|index|number|no|nr|id"
_STEP = "step|tick|iteration|epoch"
_COUNTING = rf"{_RUN}|{_STEP}|seed|pid|unnamed"
_MOMENT = re.compile(r"\d:\d\d:\d\d|\d\d[ T_]\d\d[-:]\d\d")  # a time of day, or a duration
_COMPLETED = re.compile(r"completed?|finished|succe(ss|eded)|ok", re.IGNORECASE)
_MARKED = re.compile(r"params[._]|config/", re.IGNORECASE)


def _words(title: str) -> str:
    """Spell a title as lower-case words, so that ``[run number]`` is ``RunNumber``."""
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title))).lower()


def is_counter(title: str) -> bool:
    """Say whether a title has only words for counting, as ``trial_index`` has, or no word."""
    return bool(re.fullmatch(rf"(({_COUNTING}) ?)*", _words(title)))


def run_counters(table: Table) -> list[int]:
    """Find the columns that number or identify the runs, as opposed to steps or seeds."""
    return [c for c, t in enumerate(table.header) if re.fullmatch(rf"(({_RUN}) ?)+", _words(t))]


def marked_parameters(table: Table) -> list[int]:
    """Find the columns that a tool's export marks as parameters, as in ``params_rate``."""
    marked = [column for column, title in enumerate(table.header) if _MARKED.match(title)]
    return marked if run_counters(table) else []


def is_log(table: Table, column: int) -> bool:
    """Say whether a column tells when a run took place, how long it took, or how it ended."""
    first = next((row[column] for row in table.rows if not is_blank(row[column])), "")
    return bool(_MOMENT.search(str(first)) or _completed(table, column).any())


def _completed(table: Table, column: int) -> HostArray:
    """Find the rows whose status in this column is that they ran to their end."""
    cells = (
        table.cells(column) if re.search("(state|status)$", _words(table.header[column])) else []
    )
    return np.array([bool(_COMPLETED.fullmatch(str(cell))) for cell in cells], dtype=bool)


def unfinished(table: Table, others: list[int]) -> HostArray:
    """Find the rows whose status, in one of the columns `others`, is not that they completed."""
    statuses = [own for column in others if (own := _completed(table, column)).any()]
    return np.asarray(~np.all([np.ones(len(table.rows), dtype=bool), *statuses], axis=0))


def before_last_step(table: Table, others: list[int], points: HostArray) -> HostArray:
    """Find the rows that a later step of the same run at the same point supersedes."""
    runs = [column for column in run_counters(table) if column in others]
    steps = [c for c in others if re.fullmatch(rf"(\w+ )?({_STEP})", _words(table.header[c]))]
    if not runs or not steps:
        return np.zeros(len(table.rows), dtype=bool)
    _, owners = np.unique(np.array(table.cells(runs[0]), dtype=str), return_inverse=True)
    _, owners = np.unique(np.column_stack([owners, points]), axis=0, return_inverse=True)
    step, last = Numerals(table, steps[:1]).column(steps[0]), np.full(len(owners), -np.inf)
    np.fmax.at(last, owners, step)
    return np.asarray(step < last[owners])


def possible_results(table: Table, others: list[int]) -> list[int]:
    """Find those of the columns `others` that have numbers, and are no counter or parameter."""
    marked = marked_parameters(table)
    return [
        column
        for column in others
        if not is_counter(table.header[column])
        and table.header[column].lower() != "error"
        and column not in marked
        and (not table.rows or holds_numbers(table.cells(column)))
    ]


def likely_results(table: Table, possible: list[int]) -> list[int]:
    """Leave out the columns that never vary, that count, or that time the runs."""
    is_timed = any(is_log(table, column) for column in range(len(table.header)))

    def is_likely(column: int) -> bool:
        words, cells = _words(table.header[column]), list(map(str, table.cells(column)))
        if is_timed and re.match("time|elapsed|duration|runtime", words):
            return False
        if len(cells) > 1 and (len(set(cells)) == 1 or set(cells) == {"True", "False"}):
            return False
        if not all(re.fullmatch(r"(\d+(\.0)?|nan)?", cell) for cell in cells):
            return True
        counts = [list(map(str, range(first, first + len(cells)))) for first in (0, 1)]
        is_titled = re.fullmatch(rf"(?!.* per ).* ({_COUNTING})|({_STEP})s? .*", words)
        return not is_titled and (len(cells) < 3 or cells not in counts)

    return list(filter(is_likely, possible))
