"""The IR as LLVM's assembly."""

import itertools
import math
import struct
from collections import Counter

from simopt._compiler.ir.code import Access, Function, Instruction, Operand, Register, Sort, sort_of
from simopt._compiler.runtime import words
from simopt._core import stopping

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
# In these, {r} is the result, and {0}, {1} and so on are the operands, and then the labels.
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
    "jump": "br label %{0}",
    "return": "store i64 {0}, ptr %result\nret i1 false",
    "fail": "ret i1 true",
    "must_stop": f"{{r}} = load volatile i64, ptr @{stopping.SYMBOL}, !tbaa !3",
}
# These are exact, so LLVM may use instructions. The others must be the calls that Python makes.
_EXACT = ("floor", "ceil", "rint", "fabs", "sqrt", "copysign", "fma")

# By the number of instructions: inlining pays, but a large model would take too long to compile.
_INLINING = ((10_000, 700), (20_000, 250), (math.inf, 100))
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
  %following = add i64 %row, 1
  %place = getelementptr i64, ptr %m, i64 {row}
  store i64 %following, ptr %place
  %has_failed = call fastcc i1 @{entry}(ptr %m, ptr %result) noinline
  br i1 %has_failed, label %done, label %keep
keep:
  %own_at = getelementptr i64, ptr %m, i64 {outputs}
  %own_index = load i64, ptr %own_at
  %own = getelementptr i64, ptr %m, i64 %own_index
  %out_at = mul i64 %row, %outputs
  %outputs_of_row = getelementptr i64, ptr %out, i64 %out_at
  call void @llvm.memcpy.p0.p0.i64(ptr %outputs_of_row, ptr %own, i64 %out_bytes, i1 false)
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
    size = sum(function.size for function in functions)
    writer = _Writer(next(limit for most, limit in _INLINING if size < most))
    bodies = list(map(writer.function, functions))
    places = {"inputs": words.INPUTS, "outputs": words.OUTPUTS, "sample": words.SAMPLE}
    driver = _DRIVER.format(entry=functions[0].name, flag=stopping.SYMBOL, row=words.ROW, **places)
    return "\n".join([driver, *bodies, *writer.declarations, *writer.purposes.values()])


def _type(operand: Operand) -> str:
    return "double" if sort_of(operand) is Sort.FLOAT else "i64"


class _Writer:
    """A register that is set more than once lies on the stack, from where LLVM will lift it."""

    def __init__(self, inlining: int) -> None:
        self._inlining = f'"function-inline-threshold"="{inlining}"'
        self.declarations: dict[str, None] = {}
        self.purposes: dict[str, str] = {}
        self._tags: dict[str, int] = {}
        self._names = (f"%t{number}" for number in itertools.count())
        self._lines: list[str] = []
        self._stacked: dict[Register, None] = {}
        self._latest_call = ""

    def function(self, function: Function) -> str:
        settings = Counter(function.parameters)
        settings.update(each.result for each in function.instructions() if each.result)
        self._stacked = {register: None for register, count in settings.items() if count > 1}
        own = [f"{_type(each)} %{each}" for each in function.parameters]
        parameters = ", ".join(["ptr %m", "ptr noalias %result", *own])
        hint = "noinline" if function.is_apart else self._inlining
        hint = hint if function.is_hot else "noinline optnone"
        lines = self._lines = [
            f"define internal fastcc i1 @{function.name}({parameters}) nounwind {hint} {{",
            "%own = alloca i64",
            *(f"%{each}.s = alloca {_type(each)}" for each in self._stacked),
        ]
        for each in filter(self._stacked.__contains__, function.parameters):
            lines.append(f"store {_type(each)} %{each}, ptr %{each}.s")
        labels = {block: f"b{number}" for number, block in enumerate(function.blocks)}
        for block, label in labels.items():
            if block is not function.blocks[0]:
                lines.append(f"{label}:")
            for instruction in block.instructions:
                self._instruction(instruction, [labels[each] for each in block.successors])
        return "\n".join([*lines, "}"])

    def _instruction(self, instruction: Instruction, targets: list[str]) -> None:
        result, given = instruction.result, list(map(self._read, instruction.operands))
        own = next(self._names) if result is None or result in self._stacked else f"%{result}"
        if template := _TEMPLATES.get(instruction.operation):
            self._lines.append(template.format(*given, *targets, r=own))
        else:
            self._lines.append(self._other(instruction, own, given, targets))
        if result in self._stacked:
            self._lines.append(f"store {_type(result)} {own}, ptr %{result}.s")

    def _read(self, operand: Operand) -> str:
        if isinstance(operand, float):
            return f"0x{struct.pack('>d', operand).hex()}"
        if not isinstance(operand, Register):
            return str(operand)
        if operand not in self._stacked:
            return f"%{operand}"
        self._lines.append(
            f"{(name := next(self._names))} = load {_type(operand)}, ptr %{operand}.s"
        )
        return name

    def _other(self, each: Instruction, own: str, given: list[str], targets: list[str]) -> str:
        typed = [f"{_type(x)} {text}" for x, text in zip(each.operands, given, strict=True)]
        result = _type(each.result) if each.result else ""
        match each.operation:
            case "copy":
                return f"{own} = bitcast {typed[0]} to {result}"
            case "load":
                return self._access(own, given[0], each.detail, f"{own} = load {result}")
            case "store":
                return self._access(own, given[0], each.detail, f"store {typed[1]}")
            case "math":
                symbol = self._declared(each.detail, len(given))
                return f"{own} = call double @{symbol}({', '.join(typed)})"
            case "call":
                self._latest_call, listed = own, ", ".join(["ptr %m", "ptr %own", *typed])
                call = f"{own}.f = call fastcc i1 @{each.detail.callee.name}({listed})"
                return f"{call}\n{own} = load i64, ptr %own"
            case "has_failed":
                return f"{own} = zext i1 {self._latest_call}.f to i64"
            case "branch":
                jump = f"br i1 {own}, label %{targets[0]}, label %{targets[1]}"
                return f"{own} = icmp ne {typed[0]}, 0\n{jump}{', !prof !0' if each.detail else ''}"
        raise NotImplementedError(each.operation)

    def _access(self, own: str, base: str, access: Access, action: str) -> str:
        """LLVM is told that words of two purposes, such as two fields, are never the same word."""
        offset, purpose = access
        text = (
            f"{own}.q = getelementptr i64, ptr %m, i64 {base}\n"
            f"{own}.p = getelementptr i64, ptr {own}.q, i64 {offset}\n{action}, ptr {own}.p"
        )
        if purpose and purpose not in self._tags:
            kind = self._tags[purpose] = 4 + 2 * len(self._tags)
            self.purposes[purpose] = (
                f'!{kind} = !{{!"p{kind}", !1, i64 0}}\n!{kind + 1} = !{{!{kind}, !{kind}, i64 0}}'
            )
        return text + (f", !tbaa !{self._tags[purpose] + 1}" if purpose else "")

    def _declared(self, name: str, arguments: int) -> str:
        """The symbol of one of C's functions."""
        symbol = f"llvm.{name}.f64" if name in _EXACT else name
        purity = "" if name in _EXACT else "nobuiltin nounwind willreturn memory(none)"
        parameters = ", ".join(["double"] * arguments)
        self.declarations[f"declare double @{symbol}({parameters}) {purity}"] = None
        return symbol
