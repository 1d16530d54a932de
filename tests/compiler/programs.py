"""Random programs in plain Python. Output `k` is a checksum of the values that line `k` saw."""

import random
import re
from pathlib import Path

from program_grammar import ARITHMETIC, COMPOUND, EXPRESSIONS, LEAVES, SIMPLE, VARIABLES, WORDS

PARTS = Path(__file__).with_name("program_parts.py").read_text()
# How the last values of the variables are noted, unless they are numbers.
CONTENTS = {
    **{name: name for name in ("xs", "ys", "ws", "ts", "it", "dq")},
    **{name: f"[*{name}, *{name}.values()]" for name in ("dd", "od", "df", "tally")},
    **{"ss": "sorted(ss)", "names": "names.values()", "bx": "bx.history"},
}


def indented(lines, steps=1):
    return ["    " * steps + line for line in lines]


def guarded(lines):
    return ["try:", *indented(lines), "except Exception as error:", "    note_error(@, error)"]


def variables_in(lines):
    words = set(re.findall(r"\w+", " ".join(lines)))
    return [name for name in VARIABLES if name in words]


def function_of(name, lines):
    """It makes the variables that these lines use, and notes them after a collection."""
    used = variables_in(lines)
    first = [f"{each} = {VARIABLES[each]}" for each in used]
    last = [f"note_all(@, {CONTENTS[v]})" if v in CONTENTS else f"note(@, {v})" for v in used]
    return [f"def {name}():", *indented([*first, *lines, "churn()", *last])]


class Writer:
    def __init__(self, seed):
        self.random, self.functions = random.Random(seed), 0

    def filled(self, rule, depth):
        def expression(hole):
            if (sort := hole[1]) in WORDS:
                return self.filled(self.random.choice(WORDS[sort]), depth)
            is_leaf = self.random.random() >= (0, 0.4, 0.85)[depth]
            rules = LEAVES[sort] if is_leaf else EXPRESSIONS[sort]
            return self.filled(self.random.choice(rules), max(depth - 1, 0))

        return re.sub(r"\$([a-z]+)", expression, rule)

    def line(self, rule):
        """Python forbids `:=` in some parts of a comprehension."""
        text = self.filled(rule, 2)
        return self.line(rule) if ":=" in text and " for " in text else text

    def statement(self, depth, jumps):
        """`jumps` are the statements by which it may leave."""
        rule = self.random.choice(COMPOUND if self.random.random() < 0.15 * depth else SIMPLE)
        self.functions += 1
        rule = re.sub(r"(?<=\w)@", str(self.functions), rule)
        lines = []
        for line in rule.replace("$jump", self.random.choice(jumps)).split(";"):
            line = line.strip()
            text = line.lstrip(">")
            if text == "$block":
                own = self.block(depth - 1, jumps)
            elif text == "$loop":
                own = [
                    "if is_tired(): break",
                    *self.block(depth - 1, ["break", "continue", *jumps]),
                ]
            elif text == "$function":
                own = self.block(depth - 1, ["return 0"])
            else:
                own = [self.line(text)]
            lines += indented(own, len(line) - len(text))
        if rule.startswith("def"):
            shared = variables_in(lines[1:]) or ["x"]
            lines.insert(1, f"    nonlocal {', '.join(shared)}")
        return lines

    def block(self, depth, jumps):
        lines = ["note(@, 0)"]
        for _ in range(self.random.randint(1, 2)):
            lines += self.statement(depth, jumps)
        return lines

    def function(self, name, statements, is_guarded=True):
        lines = []
        for _ in range(statements):
            statement = self.statement(2, ["return 0"])
            if "is_tired" in "".join(statement):
                lines.append("rest()")
            lines += guarded(statement) if is_guarded else statement
        return function_of(name, lines)

    def arithmetic(self):
        lines = []
        for rule in ARITHMETIC:
            lines += guarded([f"note(@, {self.filled(rule, 0)})"])
        return function_of("arithmetic", lines)


def source_of(seed, functions, statements):
    writer, lines = Writer(seed), PARTS.splitlines()
    lines += writer.arithmetic()
    calls = ["for _ in range(10): arithmetic()"]
    for number in range(functions):
        lines += writer.function(f"part{number}", statements)
        calls += guarded([f"part{number}()"])
    lines += writer.function("unguarded", 2, is_guarded=False)
    calls += ["if draw(10) == 0: unguarded()", "return dict(enumerate(checksums))"]
    lines += [
        "def model(n, seed):",
        *indented([f"begin({len(lines) + len(calls) + 3}, seed)", *calls]),
    ]
    return "".join(re.sub(r"@(?=,)", str(at), line) + "\n" for at, line in enumerate(lines, 1))
