"""A PTX module as C++: its variables, and the flow of control in its functions."""

import re

from cuda_emulator.ptx import parsing
from cuda_emulator.ptx.arithmetic import ARITHMETIC
from cuda_emulator.ptx.memory import MEMORY
from cuda_emulator.ptx.operands import Instruction, identifier, pattern, unsigned

_SIZED_BY_LAUNCH = 1 << 16  # where such shared memory begins


def translated(ptx):
    module, shared = parsing.module(ptx), _SharedMemory()
    names = {each.name: f"(u64){identifier(each.name)}" for each in module.functions}
    lines = [
        f"static int {identifier(each.name)}({', '.join(['char*'] * len(each.parameters))});"
        for each in module.functions
        if not each.is_kernel
    ]
    for variable in module.variables:
        if variable.space == "shared":
            names[variable.name] = shared.place(variable)
            continue
        name, item = identifier(variable.name), unsigned(variable.type)
        names[variable.name] = f"(u64){name}"
        values = ", ".join(f"({item}){pattern(value, names)}" for value in variable.values)
        lines.append(f"alignas(16) static {item} {name}[{variable.length or 1}] = {{{values}}};")
    return "\n".join(lines + [_Body(each, names, shared).code() for each in module.functions])


class _SharedMemory:
    def __init__(self):
        self._used = 0

    def place(self, variable):
        if variable.length is None:
            return f"{_SIZED_BY_LAUNCH}ull"
        start = self._used
        self._used += -(-variable.size // 16) * 16
        return f"{start}ull"


class _Body:
    """A kernel with barriers returns at each, and is resumed there once every thread has come.
    So its registers live in a frame for each thread.
    """

    def __init__(self, function, names, shared):
        self._function, self._shared = function, shared
        parameters = {each: f"(u64){identifier(each)}" for each in function.parameters}
        self._scopes = [names | parameters]
        self._tables = parsing.branch_tables(function.body)
        self._mentioned = set(re.findall(r"%?[\w$]+", function.body))
        self._has_barriers = re.search(r"\bbar(rier)?\.", function.body) is not None
        self._locals, self._barriers = [], 0

    def code(self):
        function, name = self._function, identifier(self._function.name)
        body = "\n".join(map(self._statement, parsing.statements(function.body))) + "\nreturn 0;"
        parameters = [f"char* {identifier(each)}" for each in function.parameters]
        arguments = [f"arguments[{place}]" for place in range(len(parameters))]
        declared, frame = "".join(self._locals), ""
        if self._has_barriers:
            frame = f"struct {name}_frame {{{declared}}}; static {name}_frame {name}_frames[1024];"
            parameters += [f"{name}_frame& frame", "int stop"]
            arguments += [f"{name}_frames[thread]", "stop"]
            cases = "".join(f"case {n}: goto barrier_{n};" for n in range(1, self._barriers + 1))
            declared = f"switch (stop / 2) {{{cases}}}"
        code = f"{frame}static int {name}({', '.join(parameters)}) {{u64 carry;{declared}\n{body}}}"
        if not function.is_kernel:
            return code
        thread = f"[&](int thread, int stop) {{ return {name}({', '.join(arguments)}); }}"
        launch = f'extern "C" void launch_{name}(char** arguments, const u32* sizes)'
        return f"{code}\n{launch} {{ run_grid(sizes, {thread}); }}"

    def _statement(self, text):
        if text.endswith(":"):
            return f"{identifier(text[:-1])}:;"
        if text == "{":
            self._scopes.append(dict(self._scopes[-1]))
        elif text == "}":
            self._scopes.pop()
        elif text.startswith("."):
            self._declare(text)
        elif guarded := re.match(r"@(\S+)\s+(.*)", text, re.S):
            op = Instruction(guarded[2], self._scopes[-1])
            return f"if {op.read(guarded[1], 'pred')} {{{self._instruction(op)}}}"
        else:
            return self._instruction(Instruction(text, self._scopes[-1]))
        return ""

    def _declare(self, text):
        names = self._scopes[-1]
        if registers := re.match(r"\.reg\s*\.\w+\s+(.*)", text, re.S):
            for each in parsing.listed(registers[1]):
                stem, _, count = each.rstrip(">").partition("<")
                numbered = [f"{stem}{number}" for number in range(int(count))] if count else [stem]
                for name in filter(self._mentioned.__contains__, numbered):
                    names[name] = self._local("u64 {};")
        elif variable := parsing.variable(text):
            names[variable.name] = (
                self._shared.place(variable)
                if variable.space == "shared"
                else "(u64)" + self._local(f"alignas(16) char {{}}[{variable.size}];")
            )

    def _local(self, declaration):
        name = f"r{len(self._locals)}"
        self._locals.append(declaration.format(name))
        return "frame." * self._has_barriers + name

    def _instruction(self, op):
        match op.opcode:
            case "bra":
                return f"goto {identifier(op.operands[0])};"
            case "brx":
                labels = enumerate(self._tables[op.operands[1]])
                cases = "".join(f"case {n}: goto {identifier(label)};" for n, label in labels)
                return f"switch ({op.source(0, 'u32')}) {{{cases}}}"
            case "ret" | "exit":
                return "return 0;"
            case "trap":
                return "__builtin_trap();"
            case "bar" | "barrier":
                self._barriers += 1
                return f"return {2 * self._barriers + op.has('warp')}; barrier_{self._barriers}:;"
            case "call":
                return self._call(op)
        if (translate := ARITHMETIC.get(op.opcode) or MEMORY.get(op.opcode)) is None:
            raise NotImplementedError(op.text)
        return translate(op)

    def _call(self, op):
        """The result and the arguments are variables, passed by their addresses."""
        callee = next(each for each in op.operands if not each.startswith("("))
        groups = [parsing.listed(each[1:-1]) for each in op.operands if each.startswith("(")]
        given = [f"(char*){op.pattern(each)}" for group in groups for each in group]
        if callee in ("malloc", "free"):
            raise NotImplementedError("the emulated device has no heap, since simopt must use none")
        if callee.startswith("%"):
            function = f"((int (*)({', '.join(['char*'] * len(given))})){op.pattern(callee)})"
            return f"{function}({', '.join(given)});"
        return f"{identifier(callee)}({', '.join(given)});"
