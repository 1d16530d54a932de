"""The instructions that compute, each as a C++ statement."""

from cuda_emulator.ptx.operands import c_type, unsigned

_SIGNS = {"add": "+", "addc": "+", "sub": "-", "subc": "-", "mul": "*", "div": "/", "rem": "%"}
_ROUNDING_MODES = {"rz": "FE_TOWARDZERO", "rm": "FE_DOWNWARD", "rp": "FE_UPWARD"}
_TO_WHOLE = {"rni": "nearbyint", "rzi": "trunc", "rmi": "floor", "rpi": "ceil"}
_LOGIC = {"and": "&", "or": "|", "xor": "^"}
_ORDERS = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
_ORDERS |= {"lo": "<", "ls": "<=", "hi": ">", "hs": ">="}
_FUNCTIONS = {"sqrt": "sqrt", "rsqrt": "1 / sqrt", "rcp": "1 / ", "ex2": "exp2", "lg2": "log2"}
_FUNCTIONS |= {"sin": "sin", "cos": "cos", "tanh": "tanh", "neg": "-", "abs": "magnitude"}
_TESTS = {"finite": "isfinite", "infinite": "isinf", "notanumber": "isnan", "normal": "isnormal"}


def _floating(op):
    sources = [op.source(place) for place in range(1, len(op.operands))]

    def result(values):
        value = _SIGNS[op.opcode].join(values) if len(values) == 2 else f"fused({','.join(values)})"
        return _saturated(op, value)

    if (mode := op.chosen(_ROUNDING_MODES)) is None:
        return op.sets(result(sources))
    # Volatile values keep the compiler from moving the operation past the change of mode.
    held = [f"x{place}" for place in range(len(sources))]
    loads = "".join(f"volatile {op.type} {x} = {y};" for x, y in zip(held, sources, strict=True))
    rounded = (
        f"fesetround({mode}); volatile {op.type} y = {result(held)}; fesetround(FE_TONEAREST);"
    )
    return f"{{{loads}{rounded}{op.sets('y')}}}"


def _saturated(op, value):
    return f"fmin(fmax({value}, 0), 1)" if op.has("sat") else value


def _with_carry(op, total, sign, type_name):
    """An opcode that ends in c takes the carry in, and .cc gives it out."""
    total += f" {sign} carry" * op.opcode.endswith("c")
    if not op.has("cc"):
        return op.sets(total, type_name)
    return f"{{u128 y = (u128){total}; {op.sets('y', type_name)} carry = y >> {op.bits} & 1;}}"


def _sum(op):
    a, b = (op.source(place, unsigned(op.type)) for place in (1, 2))
    return _with_carry(op, f"{a} {_SIGNS[op.opcode]} {b}", _SIGNS[op.opcode], op.type)


def _product(op):
    result_type = f"{op.type[0]}{2 * op.bits}" if op.has("wide") else op.type
    product = f"(({op.type[0]}{128 if op.bits == 64 else 64}){op.a} * {op.b})"
    product = f"({product} >> {op.bits})" if op.has("hi") else product
    if op.opcode == "mul":
        return op.sets(product, result_type)
    whole = unsigned(result_type)
    return _with_carry(op, f"({whole}){product} + {op.source(3, whole)}", "+", result_type)


def _quotient(op):
    return op.sets(f"{op.b} ? {op.a} {_SIGNS[op.opcode]} {op.b} : -1")


def _either(on_integers):
    return lambda op: (_floating if op.is_floating else on_integers)(op)


def _extreme(op):
    if not op.is_floating:
        return op.sets(f"{op.a} {'<' if op.opcode == 'min' else '>'} {op.b} ? {op.a} : {op.b}")
    keeps_nan = f'{op.a} != {op.a} || {op.b} != {op.b} ? __builtin_nan("") : ' * op.has("NaN")
    return op.sets(f"{keeps_nan}f{op.opcode}({op.a}, {op.b})")


def _comparison(op):
    order, unordered = op.modifiers[0], f"({op.a} != {op.a} || {op.b} != {op.b})"
    if order in ("nan", "num"):
        holds = "!" * (order == "num") + unordered
    else:
        holds = f"({op.a} {_ORDERS[order[:2]]} {op.b})"
        if op.is_floating:
            holds = f"({unordered} ? {int(order.endswith('u'))} : {holds})"
    if logic := op.chosen(_LOGIC):
        holds = f"({holds} {logic} {op.source(3, 'pred')})"
    if op.opcode == "setp":
        return op.sets(holds, "pred")
    return op.sets(f"{holds} ? {1 if op.types[0][0] == 'f' else -1} : 0", op.types[0])


def _conversion(op):
    target, value = op.types[0], op.a
    if rounding := op.chosen(_TO_WHOLE):
        value = f"__builtin_{rounding}({value})"
    if target[0] == "f":
        return op.sets(_saturated(op, f"({target}){value}"), target)
    return op.sets(f"clamped<{c_type(target)}>({value})" if op.is_floating else value, target)


def _shift(op):
    count = op.source(2, "u32")
    if op.opcode == "shl":
        return op.sets(f"{count} >= {op.bits} ? 0 : (u64){op.a} << {count}")
    return op.sets(
        f"({'s' if op.type[0] == 's' else 'u'}128){op.a} >> ({count} < 64 ? {count} : 64)"
    )


def _funnel_shift(op):
    count = f"({op.c} & 31)" if op.has("wrap") else f"({op.c} < 32 ? {op.c} : 32)"
    both = f"((u64){op.b} << 32 | {op.a})"
    return op.sets(f"{both} << {count} >> 32" if op.has("l") else f"{both} >> {count}")


def _extracted_field(op):
    start, length = op.source(2, "u8"), op.source(3, "u8")
    spare = f"({op.bits} - {length})"
    at_top = f"({c_type(op.type)})({op.source(1, unsigned(op.type))} >> {start} << {spare})"
    return op.sets(f"{length} ? {at_top} >> {spare} : 0")


def _inserted_field(op):
    start, length = op.source(3, "u8"), op.source(4, "u8")
    mask = f"((((u128)1 << {length}) - 1) << {start})"
    return op.sets(f"({op.b} & ~{mask}) | ((u64){op.a} << {start} & {mask})")


def _truth_table(op):
    rows = [row for row in range(8) if int(op.operands[4], 0) >> row & 1]
    terms = [
        " & ".join("~" * (not row >> (3 - place) & 1) + op.source(place) for place in (1, 2, 3))
        for row in rows
    ]
    return op.sets(" | ".join(["0", *(f"({term})" for term in terms)]))


def _selection(op):
    first, second = map(op.pattern, op.operands[1:3])
    return op.sets(f"{op.source(3, 'pred')} ? {first} : {second}", "u64")


ARITHMETIC = {
    **dict.fromkeys(["add", "addc", "sub", "subc"], _either(_sum)),
    **dict.fromkeys(["mul", "mad", "madc", "fma"], _either(_product)),
    **dict.fromkeys(["div", "rem"], _either(_quotient)),
    **dict.fromkeys(["min", "max"], _extreme),
    **dict.fromkeys(["set", "setp"], _comparison),
    **dict.fromkeys(["shl", "shr"], _shift),
    **dict.fromkeys(_LOGIC, lambda op: op.sets(f"{op.a} {_LOGIC[op.opcode]} {op.b}")),
    **dict.fromkeys(_FUNCTIONS, lambda op: op.sets(f"{_FUNCTIONS[op.opcode]}({op.a})")),
    "bfe": _extracted_field,
    "bfi": _inserted_field,
    "clz": lambda op: op.sets(f"leading_zeros({op.a}) - {64 - op.bits}", "u32"),
    "copysign": lambda op: op.sets(f"__builtin_copysign({op.b}, {op.a})"),
    "cvt": _conversion,
    "lop3": _truth_table,
    "not": lambda op: op.sets(("!" if op.type == "pred" else "~") + op.a),
    "popc": lambda op: op.sets(f"__builtin_popcountll({op.a})", "u32"),
    "prmt": lambda op: op.sets(f"permuted({op.a}, {op.b}, {op.c})"),
    "selp": _selection,
    "shf": _funnel_shift,
    "testp": lambda op: op.sets(f"__builtin_{_TESTS[op.modifiers[0]]}({op.a}) != 0", "pred"),
}
