"""Machine operations as CUDA C. Each thread has its own part of one array, and needs no heap."""

import struct
from typing import Any

from simopt._compiler.emitting.device import EXACT_FUNCTIONS, shared_source
from simopt._compiler.runtime import words
from simopt._compiler.typed.code import Function, Line, Operand

_MOST_INLINED = 800  # lines; NVRTC would inline all, which a large model can't afford
_TYPES = {"i": "i64", "f": "double"}
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "and": "&", "or": "|", "xor": "^", "shl": "<<"}
_ORDERS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_TEMPLATES = {
    **{name: f"(i64)((u64){{0}} {sign} (u64){{1}})" for name, sign in _SIGNS.items()},
    **{
        prefix + name: f"{{0}} {sign} {{1}}"
        for name, sign in _ORDERS.items()
        for prefix in ("", "f")
    },
    **{f"{name}_overflows": f"{name}_overflows({{0}}, {{1}})" for name in ("add", "sub", "mul")},
    # Intrinsics, which the compiler never fuses: Python rounds after each operation.
    **{f"f{name}": f"__d{name}_rn({{0}}, {{1}})" for name in ("add", "sub", "mul", "div")},
    **{
        "shr": "(i64)((u64){0} >> {1})",
        "sar": "{0} >> {1}",
        "div": "{0} / {1}",
        "rem": "{0} % {1}",
    },
    **{"below": "(u64){0} < (u64){1}", "mulhi": "(i64)__umul64hi({0}, {1})", "clz": "__clzll({0})"},
    **{"bits": "__double_as_longlong({0})", "unbits": "__longlong_as_double({0})"},
    **{"float": "(double){0}", "trunc": "(i64){0}", "get": "{0}", "failed": "result.has_failed"},
    **{"must_stop": "poll()", "any_lane": "team.any({0})"},
}
_PRELUDE = """
struct Result { i64 value; bool has_failed; };
// The compiler can't tell, and would otherwise allow for shared and local memory at each access.
template <class Word> static __device__ inline Word& in_main_memory(Word* word) {
    __builtin_assume(__isGlobal(word));
    return *word;
}
struct Memory {
    i64* arena;
    const i64* constants;
    // The offset is added last, so that it becomes part of the instruction.
    __device__ i64& own(unsigned base, int offset) const {
        return in_main_memory(arena + base + offset);
    }
    __device__ i64 anywhere(unsigned base, int offset) const {
        const i64* start = base + offset < SHARED ? arena : constants - SHARED;
        return in_main_memory(start + base + offset);
    }
};
static __device__ inline bool add_overflows(i64 a, i64 b) {
    i64 sum = (i64)((u64)a + (u64)b);
    return ((a ^ sum) & (b ^ sum)) < 0;
}
static __device__ inline bool sub_overflows(i64 a, i64 b) {
    return ((a ^ b) & (a ^ (i64)((u64)a - (u64)b))) < 0;
}
static __device__ inline bool mul_overflows(i64 a, i64 b) {
    return __mul64hi(a, b) != (i64)((u64)a * (u64)b) >> 63;
}
"""
# The image is an arena's first words, and then the constants that all threads share. A halt that
# the model asks for is reported with its place, as the two halves of a word.
_DRIVER = """
extern "C" __global__ void run(const i64* image, const i64* points, const i64* ids, i64 key,
        i64* out, i64 inputs, i64 outputs, LAUNCH_PARAMETERS) {{
    begin_thread({{LAUNCH_NAMES}});
    while (begin_row()) {{
        const Lane& lane = own_lane();
        i64* m = lane.arena;
        for (i64 i = 0; i < {INPUTS}; i++) m[i] = image[i];
        m[{ARENA_SIZE}] = fixed_size + lane.room, m[{KEY}] = key, m[{SAMPLE}] = ids[lane.row];
        for (i64 i = 0; i < inputs; i++) m[{INPUTS} + i] = points[lane.row * inputs + i];
        bool has_failed = {entry}({{m, image + image[{ROOTS_START}]}}).has_failed;
        for (i64 i = 0; i < outputs && !has_failed; i++)
            out[lane.row * outputs + i] = m[m[{OUTPUTS}] + i];
        i64 halt = has_failed ? m[{HALT}] : 0;
        end_row(halt < {FIRST_FREE_HALT} ? halt : halt << 32 | m[{PLACE}], 4 * m[{MOST_LIVE}]);
    }}
}}
"""


def source(functions: list[Function], shared_fields: set[str]) -> str:
    """Only a load of one of `shared_fields`, of an item or of a bare word may be of a constant."""
    shared = {*shared_fields, "item", ""}
    heads = [_head(function) for function in functions]
    bodies = [
        f"{head} {{\n{_body(function, shared)}\n}}"
        for head, function in zip(heads, functions, strict=True)
    ]
    driver = _DRIVER.format(entry=functions[0].name, **vars(words))
    prelude = [shared_source(), f"#define SHARED {words.SHARED}u", _PRELUDE]
    return "\n".join([*prelude, *(f"{head};" for head in heads), *bodies, driver])


def _head(function: Function) -> str:
    parameters = ", ".join(["Memory m", *(f"{_TYPES[p[0]]} {p}" for p in function.parameters)])
    is_apart = function.is_apart or not function.is_hot or len(function.lines) > _MOST_INLINED
    hint = "__noinline__" if is_apart else ""
    return f"static __device__ {hint} Result {function.name}({parameters})"


def _body(function: Function, shared: set[str]) -> str:
    names = [*function.variables, *(line[1] for line in function.lines if line[1])]
    declared = [f"{_TYPES[name[0]]} {name};" for name in names]
    declared += ["Team team;"] * function.has("any_lane")
    statements = [_statement(line, shared) for line in function.lines]
    return "\n".join(["Result result;", *declared, *statements])


def _text(operand: Operand) -> str:
    if isinstance(operand, float):
        return f"__longlong_as_double({_text(struct.unpack('q', struct.pack('d', operand))[0])})"
    return operand if isinstance(operand, str) else f"(i64){operand % 2**64:#x}ULL"


def _statement(line: Line, shared: set[str]) -> str:
    name, result, *given = line
    if name in _TEMPLATES:
        return f"{result} = {_TEMPLATES[name].format(*map(_text, given))};"
    if name.startswith("c_"):
        function = f"exact_{name[2:]}" if name[2:] in EXACT_FUNCTIONS else name[2:]
        return f"{result} = {function}({', '.join(map(_text, given))});"
    return _other(name, result, given, shared)


def _other(name: str, result: str, given: list[Any], shared: set[str]) -> str:
    match name, given:
        case "set", [variable, value]:
            return f"{variable} = {_text(value)};"
        case "load" | "fload", [base, offset, purpose]:
            word = f"m.{'anywhere' if purpose in shared else 'own'}({_text(base)}, {offset})"
            return f"{result} = {f'__longlong_as_double({word})' if name == 'fload' else word};"
        case "store" | "fstore", [base, offset, value, _]:
            convert = "__double_as_longlong" * (name == "fstore")
            return f"m.own({_text(base)}, {offset}) = {convert}({_text(value)});"
        case "call", [callee, *arguments]:
            listed = ", ".join(["m", *map(_text, arguments)])
            return f"result = {callee}({listed}), {result} = result.value;"
        case "label", [label]:
            return f"{label}:;"
        case "jump", [label]:
            return f"goto {label};"
        case "branch", [condition, yes, no, _]:
            return f"if ({_text(condition)}) goto {yes}; else goto {no};"
        case "return", [value]:
            return f"return Result{{{_text(value)}, false}};"
    return "return Result{0, true};"
