"""The variables and functions of a PTX module, and the statements of a function."""

import re
from typing import NamedTuple

_IGNORED = re.compile(
    r"//[^\n]*|/\*.*?\*/|^\s*\.(?:version|target|address_size|loc|file)\b[^\n]*", re.S | re.M
)
_HEADING = re.compile(
    r"""\.(?P<kind>entry|func)\s* (?:\.attribute\([^)]*\)\s*)?
    (?:\((?P<result>[^)]*)\))?\s* (?P<name>[\w$]+)\s* (?:\((?P<parameters>[^)]*)\))?
    [^;{]* (?P<end>[;{])""",
    re.X,
)
_VARIABLE = re.compile(
    r"""\.(?P<space>global|const|shared|local|param)\s+ (?:\.align\s+\d+\s+)? \.(?P<type>\w+)\s+
    (?:\.\w+\s+(?:\d+\s+)?)* (?P<name>[\w$%]+)\s* (?:\[(?P<length>\d*)\])?\s*
    (?:=\s*(?P<values>.*))?""",
    re.X | re.S,
)
_BRACE = re.compile("[{}]")
_BRACE_OR_LABEL = re.compile(r"\s*(?:([{}])|([\w$]+)\s*:(?!:))")
_TABLE = re.compile(r"([\w$]+)\s*:\s*\.branchtargets([^;]*);")
_PROTOTYPE = re.compile(r"[\w$]+\s*:\s*\.callprototype[^;]*;")
_OPERAND = re.compile(r"[{(\[][^})\]]*[})\]]|[^,\s][^,]*")


class Variable(NamedTuple):
    """`length` is None for shared memory whose size the launch gives."""

    space: str
    type: str
    name: str
    length: int | None
    values: list[str]

    @property
    def size(self):
        return bits_of(self.type) // 8 * self.length


class Function(NamedTuple):
    """The result, if there is one, is the first of `parameters`."""

    is_kernel: bool
    name: str
    parameters: list[str]
    body: str


class Module(NamedTuple):
    variables: list[Variable]
    functions: list[Function]


def bits_of(type_name):
    return 8 if type_name == "pred" else int(type_name[1:])


def listed(text):
    """The items between commas. One in brackets stays whole."""
    return [item.strip() for item in _OPERAND.findall(text or "")]


def variable(text):
    if (found := _VARIABLE.search(text)) is None:
        return None
    length = None if found["length"] == "" else int(found["length"] or 1)
    values = re.sub(r"generic\(([^)]*)\)", r"\1", found["values"] or "").strip("{} \n\t")
    return Variable(found["space"], found["type"], found["name"], length, listed(values))


def module(ptx):
    text, position, between, functions = _IGNORED.sub("", ptx.rstrip("\0")), 0, [], []
    while heading := _HEADING.search(text, position):
        between += text[position : heading.start()].split(";")
        position = heading.end()
        if heading["end"] == "{":
            end = _closing_brace(text, position)
            declared = listed(heading["result"]) + listed(heading["parameters"])
            names = [variable(each).name for each in declared]
            is_kernel = heading["kind"] == "entry"
            functions.append(Function(is_kernel, heading["name"], names, text[position:end]))
            position = end + 1
    between += text[position:].split(";")
    return Module([found for each in between if (found := variable(each))], functions)


def branch_tables(body):
    return {name: listed(labels) for name, labels in _TABLE.findall(body)}


def statements(body):
    """Each is a brace, a label with its colon, a directive or an instruction."""
    for text in _PROTOTYPE.sub("", _TABLE.sub("", body)).split(";"):
        while found := _BRACE_OR_LABEL.match(text):
            yield found[1] or f"{found[2]}:"
            text = text[found.end() :]
        if text.strip():
            yield text.strip()


def _closing_brace(text, position):
    depth = 1
    for brace in _BRACE.finditer(text, position):
        depth += 1 if brace[0] == "{" else -1
        if depth == 0:
            return brace.start()
    raise ValueError("a function's body has no end")
