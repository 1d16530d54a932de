"""Machine operations as LLVM's assembly."""

import math
import struct
from typing import Any

from simopt._compiler.runtime import words
from simopt._compiler.typed.code import Function, Line, Operand, sort_of
from simopt._core import stopping

_TYPES = {"i": "i64", "f": "double"}
_PAIR = "{{i64, i1}}"
_BINARY = {
    **{name: f"{name} i64" for name in ("add", "sub", "mul", "and", "or", "xor", "shl")},
    **{"shr": "lshr i64", "sar": "ashr i64", "div": "sdiv i64", "rem": "srem i64"},
    **{name: f"{name} double" for name in ("fadd", "fsub", "fmul", "fdiv")},
}
_COMPARISONS = {
    **{name: f"icmp s{name} i64" for name in ("lt", "le", "gt", "ge")},
    **{f"f{name}": f"fcmp o{name} double" for name in ("lt", "le", "gt", "ge", "eq")},
    **{"eq": "icmp eq i64", "ne": "icmp ne i64", "below": "icmp ult i64", "fne": "fcmp une double"},
}
# In these, {r} is the result, and {0}, {1} and so on are the arguments.
_TEMPLATES = {
    **{name: f"{{r}} = {text} {{0}}, {{1}}" for name, text in _BINARY.items()},
    **{
        name: f"{{r}}.c = {text} {{0}}, {{1}}\n{{r}} = zext i1 {{r}}.c to i64"
        for name, text in _COMPARISONS.items()
    },
    **{
        f"{name}_overflows": f"{{r}}.p = call {_PAIR} @llvm.s{name}.with.overflow.i64"
        f"(i64 {{0}}, i64 {{1}})\n{{r}}.c = extractvalue {_PAIR} {{r}}.p, 1\n"
        "{r} = zext i1 {r}.c to i64"
        for name in ("add", "sub", "mul")
    },
    "mulhi": "{r}.a = zext i64 {0} to i128\n{r}.b = zext i64 {1} to i128\n"
    "{r}.p = mul i128 {r}.a, {r}.b\n{r}.h = lshr i128 {r}.p, 64\n{r} = trunc i128 {r}.h to i64",
    "clz": "{r} = call i64 @llvm.ctlz.i64(i64 {0}, i1 false)",
    "bits": "{r} = bitcast double {0} to i64",
    "unbits": "{r} = bitcast i64 {0} to double",
    "float": "{r} = sitofp i64 {0} to double",
    "trunc": "{r} = fptosi double {0} to i64",
    "any_lane": "{r} = add i64 {0}, 0",  # a CPU's thread has only one
    "failed": "{r} = zext i1 {0}.f to i64",
    "must_stop": f"{{r}} = load volatile i64, ptr @{stopping.SYMBOL}, !tbaa !3",
}
# These are exact, so LLVM may use instructions. The others must be the calls that Python makes.
_EXACT = ("floor", "ceil", "rint", "fabs", "sqrt", "copysign", "fma")

# By the number of lines: inlining pays, but a large model would take too long to compile.
_INLINING = ((15_000, 700), (30_000, 250), (math.inf, 100))
_DRIVER = """
define i64 @run(ptr %m, ptr %points, ptr %ids, ptr %out, i64 %first, i64 %stop, i64 %inputs,
                i64 %outputs) {{
start:
  %result = alloca i64
  %in = getelementptr i64, ptr %m, i64 {inputs}
  %in_bytes = shl i64 %inputs, 3
  %out_bytes = shl i64 %outputs, 3
  br label %next
next:
  %row = phi i64 [%first, %start], [%following, %keep]
  %is_left = icmp slt i64 %row, %stop
  br i1 %is_left, label %replicate, label %done
replicate:
  %in_at = mul i64 %row, %inputs
  %point = getelementptr i64, ptr %points, i64 %in_at
  call void @llvm.memcpy.p0.p0.i64(ptr %in, ptr %point, i64 %in_bytes, i1 false)
  %id_at = getelementptr i64, ptr %ids, i64 %row
  %id = load i64, ptr %id_at
  %sample = getelementptr i64, ptr %m, i64 {sample}
  store i64 %id, ptr %sample
  %has_failed = call fastcc i1 @{entry}(ptr %m, ptr %result) noinline
  br i1 %has_failed, label %done, label %keep
keep:
  %own_at = getelementptr i64, ptr %m, i64 {outputs}
  %own_index = load i64, ptr %own_at
  %own = getelementptr i64, ptr %m, i64 %own_index
  %out_at = mul i64 %row, %outputs
  %outputs_of_row = getelementptr i64, ptr %out, i64 %out_at
  call void @llvm.memcpy.p0.p0.i64(ptr %outputs_of_row, ptr %own, i64 %out_bytes, i1 false)
  %following = add i64 %row, 1
  br label %next
done:
  ret i64 %row
}}
declare void @llvm.memcpy.p0.p0.i64(ptr, ptr, i64, i1)
declare i64 @llvm.ctlz.i64(i64, i1)
declare {{i64, i1}} @llvm.sadd.with.overflow.i64(i64, i64)
declare {{i64, i1}} @llvm.ssub.with.overflow.i64(i64, i64)
declare {{i64, i1}} @llvm.smul.with.overflow.i64(i64, i64)
!0 = !{{!"branch_weights", i32 1, i32 2000}}
!1 = !{{!"words"}}
!2 = !{{!"flag", !1, i64 0}}
!3 = !{{!2, !2, i64 0}}
@{flag} = external global i64
"""


def assembly(functions: list[Function]) -> str:
    """`run` does rows from `first` on, and returns the first that failed, or else `stop`."""
    size = sum(len(function.lines) for function in functions)
    writer = _Writer(next(limit for most, limit in _INLINING if size < most))
    bodies = list(map(writer.function, functions))
    places = {"inputs": words.INPUTS, "outputs": words.OUTPUTS, "sample": words.SAMPLE}
    driver = _DRIVER.format(entry=functions[0].name, flag=stopping.SYMBOL, **places)
    return "\n".join([driver, *bodies, *writer.declarations, *writer.purposes.values()])


def _text(operand: Operand) -> str:
    if isinstance(operand, float):
        return f"0x{struct.pack('>d', operand).hex()}"
    return f"%{operand}" if isinstance(operand, str) else str(operand)


def _typed(operand: Operand) -> str:
    return f"{_TYPES[sort_of(operand)]} {_text(operand)}"


class _Writer:
    def __init__(self, inlining: int) -> None:
        self._inlining = f'"function-inline-threshold"="{inlining}"'
        self.declarations: dict[str, None] = {}
        self.purposes: dict[str, str] = {}
        self._tags: dict[str, int] = {}
        self._count = 0

    def function(self, function: Function) -> str:
        parameters = ", ".join(["ptr %m", "ptr noalias %result", *map(_typed, function.parameters)])
        hint = "noinline" if function.is_apart else self._inlining
        hint = hint if function.is_hot else "noinline optnone"
        head = f"define internal fastcc i1 @{function.name}({parameters}) nounwind {hint} {{"
        variables = (f"%{name} = alloca {_TYPES[name[0]]}" for name in function.variables)
        return "\n".join(
            [head, "start:", "%own = alloca i64", *variables, *map(self._line, function.lines), "}"]
        )

    def _line(self, line: Line) -> str:
        name, result, *given = line
        self._count += 1
        own = f"%{result}" if result else f"%t{self._count}"
        if name in _TEMPLATES:
            return _TEMPLATES[name].format(*map(_text, given), r=own)
        if name.startswith("c_"):
            return self._math(own, name[2:], given)
        return self._other(name, own, given)

    def _other(self, name: str, own: str, given: list[Any]) -> str:
        match name, given:
            case "get", [variable]:
                return f"{own} = load {_TYPES[variable[0]]}, ptr %{variable}"
            case "set", [variable, value]:
                return f"store {_typed(value)}, ptr %{variable}"
            case "load" | "fload", [base, offset, purpose]:
                access = f"{own} = load {_TYPES['f' if name == 'fload' else 'i']}, ptr {own}.p"
                return self._access(own, base, offset, access, purpose)
            case "store" | "fstore", [base, offset, value, purpose]:
                return self._access(
                    own, base, offset, f"store {_typed(value)}, ptr {own}.p", purpose
                )
            case "call", [callee, *arguments]:
                listed = ", ".join(["ptr %m", "ptr %own", *map(_typed, arguments)])
                return f"{own}.f = call fastcc i1 @{callee}({listed})\n{own} = load i64, ptr %own"
            case "label", [label]:
                return f"{label}:"
            case "jump", [label]:
                return f"br label %{label}"
            case "branch", [condition, yes, no, hint]:
                test = f"{own} = icmp ne i64 {_text(condition)}, 0"
                return f"{test}\nbr i1 {own}, label %{yes}, label %{no}" + ", !prof !0" * bool(hint)
            case "return", [value]:
                return f"store i64 {_text(value)}, ptr %result\nret i1 false"
        return "ret i1 true"

    def _access(self, own: str, base: Operand, offset: int, access: str, purpose: str) -> str:
        """Words of two purposes, such as two fields, are never the same word."""
        place = (
            f"{own}.q = getelementptr i64, ptr %m, i64 {_text(base)}\n"
            f"{own}.p = getelementptr i64, ptr {own}.q, i64 {offset}\n"
        )
        if purpose and purpose not in self._tags:
            kind = self._tags[purpose] = 4 + 2 * len(self._tags)
            self.purposes[purpose] = (
                f'!{kind} = !{{!"p{kind}", !1, i64 0}}\n!{kind + 1} = !{{!{kind}, !{kind}, i64 0}}'
            )
        return place + access + (f", !tbaa !{self._tags[purpose] + 1}" if purpose else "")

    def _math(self, own: str, name: str, given: list[Operand]) -> str:
        symbol = f"llvm.{name}.f64" if name in _EXACT else name
        purity = "" if name in _EXACT else "nobuiltin nounwind willreturn memory(none)"
        self.declarations[
            f"declare double @{symbol}({', '.join(['double'] * len(given))}) {purity}"
        ] = None
        return f"{own} = call double @{symbol}({', '.join(map(_typed, given))})"
