"""Tables in Markdown and LaTeX. Whatever a label holds, it stays text."""

import re
import unicodedata
from collections.abc import Callable, Iterator

from simopt._compare.tables import TIES, Table
from simopt._core.formatting import printable

# Markup anywhere in a line; what makes a link of an address; and what would start a list.
_MARKDOWN = re.compile(r"[\\`*_\[\]<>|&~$#]|:(?=//)|(?<=www)\.|@|^[-+](?![\d.])|(?<=\d)[.)](?=\s)")
# pdfLaTeX has accented letters, but these only as formulas.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_SYMBOLS = {"≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty", "√": "surd"}


def _command(letter: str) -> str:
    name = unicodedata.name(letter).split()[-1].replace("LAMDA", "LAMBDA")
    return name.lower() if letter.islower() else name.title()


_LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {character: f"{{{character}}}" for character in "[]*`"}  # no options, and no ligatures
    | {letter: f"$\\{_command(letter)}$" for letter in _GREEK}
    | {symbol: f"$\\{name}$" for symbol, name in _SYMBOLS.items()}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"}
)


def as_markdown(table: Table) -> str:
    rule = ["---:" if column in table.right else "---" for column in range(len(table.header))]
    rows = [list(map(_markdown, table.header)), rule, *_cells(table, _markdown, "**{}**")]
    body = ["\n".join(f"| {' | '.join(row)} |" for row in rows)] if table.rows else []
    return "\n\n".join([f"### {_markdown(table.title)}", *body, *map(_markdown, table.notes)])


def as_latex(table: Table) -> str:
    """It needs no package. The column of ties is left out, for the width of a page."""
    width = len(table.header) - (table.header[-1] == TIES and not table.bold)
    columns = "".join("r" if column in table.right else "l" for column in range(width))

    def line(cells: list[str]) -> str:
        return " & ".join(cells[:width]) + r" \\"

    lines = [
        rf"\noindent\begin{{tabular}}{{{columns}}}",
        rf"\multicolumn{{{width}}}{{l}}{{\textbf{{{_latex(table.title)}}}}} \\ \hline",
        line(list(map(_latex, table.header))) + r" \hline",
        *map(line, _cells(table, _latex, r"\textbf{{{}}}")),
        r"\hline",
        r"\end{tabular}\par",
        *(rf"\noindent{{\footnotesize {_latex(note)}\par}}" for note in table.notes),
        r"\medskip",
    ]
    return "\n".join(lines)


def _cells(table: Table, escaped: Callable[[str], str], bold: str) -> Iterator[list[str]]:
    for i, row in enumerate(table.rows):
        yield [
            (bold if (i, j) in table.bold else "{}").format(escaped(c)) for j, c in enumerate(row)
        ]


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", printable(text).strip())


def _latex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", printable(text).translate(_LATEX))
