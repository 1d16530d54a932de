"""The IR as CUDA C. Each thread has its own part of one array, and needs no heap."""

import struct

from simopt._compiler.emitting.device import EXACT_FUNCTIONS, shared_source
from simopt._compiler.ir.code import Access, Function, Instruction, Operand, Register, Sort, sort_of
from simopt._compiler.ir.module import Module
from simopt._compiler.runtime import words

_MOST_INLINED = 550  # instructions; NVRTC would inline all, which a large model can't afford
# The registers of each loop and each draw lie in shared memory, where a warp reads them at once.
_FAST_REGISTERS = (
    *(words.KEY, words.SAMPLE, words.TOP, words.LIMIT, words.THRESHOLD),
    *(words.POSITION, words.ATTEMPT, words.ATTEMPT + 1, words.AHEAD),
)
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
    **{
        "float": "(double){0}",
        "trunc": "(i64){0}",
        "copy": "{0}",
        "has_failed": "result.has_failed",
    },
    **{"must_stop": "poll()", "any_lane": "team.any({0})"},
    **{"jump": "goto {0}", "branch": "if ({0}) goto {1}; else goto {2}"},
    **{"return": "return Result{{{0}, false}}", "fail": "return Result{{0, true}}"},
}
_PRELUDE = """
static __shared__ i64 fast[FAST_REGISTERS][WARP];
struct Result { i64 value; bool has_failed; };
// The compiler can't tell, and would otherwise allow for shared and local memory at each access.
template <class Word> static __device__ inline Word& in_main_memory(Word* word) {
    __builtin_assume(__isGlobal(word));
    return *word;
}
struct Memory {
    i64* arena;
    const i64* constants;
#if HAS_EVENTS  // so it has no stride, and an offset that is added last costs no instruction
    __device__ i64& own(unsigned base, int offset) const {
        return in_main_memory(arena + base + offset);
    }
    __device__ i64 anywhere(unsigned base, int offset) const {
        const i64* start = base + offset < SHARED ? arena : constants - SHARED;
        return in_main_memory(start + base + offset);
    }
#else
    unsigned stride = own_lane().stride;
    __device__ i64& own(unsigned base, int offset) const {
        return in_main_memory(arena + (base + offset) * stride);
    }
    __device__ i64 anywhere(unsigned base, int offset) const {
        unsigned at = base + offset;
        const i64* start = at < SHARED ? arena : constants;
        return in_main_memory(start + (at % SHARED) * (at < SHARED ? stride : 1));
    }
#endif
    __device__ i64& operator[](unsigned at) const { return own(at, 0); }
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
        Memory m = {{lane.arena, image + image[{ROOTS_START}]}};
        for (i64 i = 0; i < {INPUTS}; i++) m[i] = image[i];
        m[{ARENA_SIZE}] = fixed_size + lane.room, {key} = key, {sample} = ids[lane.row];
        for (i64 i = 0; i < inputs; i++) m[{INPUTS} + i] = points[lane.row * inputs + i];
        bool has_failed = {entry}(m).has_failed;
        for (i64 i = 0; i < outputs && !has_failed; i++)
            out[lane.row * outputs + i] = m[m[{OUTPUTS}] + i];
        i64 halt = has_failed ? m[{HALT}] : 0;
        end_row(halt < {LEFT_TO_PYTHON} ? halt : halt << 32 | m[{PLACE}], 4 * m[{MOST_LIVE}]);
    }}
}}
"""


def source(module: Module) -> str:
    """The module's image must have been laid out in full."""
    functions = module.functions
    shared = {*module.image.shared_fields, "item", ""}  # the loads that may be of a constant
    heads = [_head(function) for function in functions]
    bodies = [
        f"{head} {{\n{_body(function, shared)}\n}}"
        for head, function in zip(heads, functions, strict=True)
    ]
    driver = _DRIVER.format(
        entry=functions[0].name, key=_fast(words.KEY), sample=_fast(words.SAMPLE), **vars(words)
    )
    macros = {"SHARED": f"{words.SHARED}u", "FAST_REGISTERS": len(_FAST_REGISTERS)}
    macros["HAS_EVENTS"] = int(module.has_events)
    prelude = [
        shared_source(),
        *(f"#define {name} {value}" for name, value in macros.items()),
        _PRELUDE,
    ]
    return "\n".join([*prelude, *(f"{head};" for head in heads), *bodies, driver])


def _declaration(register: Register) -> str:
    return f"{'double' if register.sort is Sort.FLOAT else 'i64'} {_text(register)}"


def _head(function: Function) -> str:
    parameters = ", ".join(["Memory m", *map(_declaration, function.parameters)])
    is_apart = function.is_apart or not function.is_hot or function.size > _MOST_INLINED
    hint = "__noinline__" if is_apart else ""
    return f"static __device__ {hint} Result {function.name}({parameters})"


def _body(function: Function, shared: set[str]) -> str:
    registers = dict.fromkeys(each.result for each in function.instructions() if each.result)
    lines = [f"{_declaration(each)};" for each in registers if each not in function.parameters]
    lines += ["Result result;", "Team team;"] if function.has("any_lane") else ["Result result;"]
    labels = {block: f"b{number}" for number, block in enumerate(function.blocks)}
    for block, label in labels.items():
        targets = [labels[each] for each in block.successors]
        lines += [f"{label}:;", *(_statement(each, targets, shared) for each in block.instructions)]
    return "\n".join(lines)


def _text(operand: Operand) -> str:
    if isinstance(operand, float):
        return f"__longlong_as_double({_text(struct.unpack('q', struct.pack('d', operand))[0])})"
    return f"(i64){operand % 2**64:#x}ULL" if isinstance(operand, int) else f"v_{operand}"


def _statement(each: Instruction, targets: list[str], shared: set[str]) -> str:
    given = list(map(_text, each.operands))
    if template := _TEMPLATES.get(each.operation):
        text = template.format(*given, *targets)
    else:
        text = _other(each, given, shared)
    return f"{_text(each.result)} = {text};" if each.result else f"{text};"


def _fast(register: int) -> str:
    return f"fast[{_FAST_REGISTERS.index(register)}][threadIdx.x]"


def _word(base: str, access: Access, method: str) -> str:
    if access.purpose == "register" and access.offset in _FAST_REGISTERS:
        return _fast(access.offset)
    return f"m.{method}({base}, {access.offset})"


def _other(each: Instruction, given: list[str], shared: set[str]) -> str:
    match each.operation, each.detail:
        case "load", Access(_, purpose) as access:
            word = _word(given[0], access, "anywhere" if purpose in shared else "own")
            is_float = each.result and each.result.sort is Sort.FLOAT
            return f"__longlong_as_double({word})" if is_float else word
        case "store", access:
            is_float = sort_of(each.operands[1]) is Sort.FLOAT
            word = f"__double_as_longlong({given[1]})" if is_float else given[1]
            return f"{_word(given[0], access, 'own')} = {word}"
        case "math", name:
            return f"{f'exact_{name}' if name in EXACT_FUNCTIONS else name}({', '.join(given)})"
        case "call", call:
            return f"(result = {call.callee.name}({', '.join(['m', *given])})).value"
    raise NotImplementedError(each.operation)
