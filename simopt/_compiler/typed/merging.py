"""Keeping one of each set of functions that came out the same, as most copies of a list's do."""

from simopt._compiler.typed.code import Function


def merged(functions: list[Function]) -> list[Function]:
    """The first stays first."""
    by_name = {function.name: function for function in functions}
    names: dict[str, str] = {}
    kept: dict[str, Function] = {}
    met_early: set[str] = set()  # called from within themselves, under the name that they have

    def name_of(name: str) -> str:
        if name in names:
            met_early.add(name)
            return names[name]
        names[name], function = name, by_name[name]
        function.lines = [
            (*line[:2], name_of(line[2]), *line[3:]) if line[0] == "call" else line
            for line in function.lines
        ]
        text = name if name in met_early else repr((function.parameters, function.lines))
        twin = kept.setdefault(text, function)
        twin.is_apart &= function.is_apart
        twin.is_hot |= function.is_hot
        names[name] = twin.name
        return twin.name

    name_of(functions[0].name)
    return list(reversed(kept.values()))
