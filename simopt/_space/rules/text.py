"""Reading a linear rule from its text. It is parsed, and never run."""

import ast
import keyword
import operator
import re
import unicodedata
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simopt._core.arrays import to_host
from simopt._space.params import choices_in
from simopt._space.rules.affine import Affine, NotLinear
from simopt._space.space import Space

MAX_CHARACTERS = 100_000
_TYPED = str.maketrans(
    {"\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u2212": "-", "\u00d7": "*", "\u00b7": "*"}
)
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
}
_EXAMPLE = "as in 's < S' or '2 * a + sum(staff) <= 30'"


class Comparison(NamedTuple):
    """Each entry of `excess` is at most zero; or exactly zero, or below it."""

    excess: Affine
    is_equality: bool
    is_strict: bool


def read_rule(text: str, space: Space) -> list[Comparison]:
    shown = repr(text if len(text) < 200 else text[:200] + "...")
    try:
        if len(text) > MAX_CHARACTERS:
            raise ValueError(f"it is longer than {MAX_CHARACTERS:,} characters")
        with np.errstate(all="ignore"):
            comparisons = list(_Reader(space).comparisons(text))
        for excess, _, _ in comparisons:
            if not (np.isfinite(excess.constant).all() and np.isfinite(excess.matrix.data).all()):
                raise ValueError("a number in it isn't finite")
            if not excess.constant.size:
                raise ValueError("it compares an empty slice")
        return comparisons
    except NotLinear as error:
        raise ValueError(
            f"the rule {shown} {error}, but a rule in text must be linear, {_EXAMPLE}; "
            "in Python, give any other as a function, such as lambda a, b: a * b < 50"
        ) from None
    except SyntaxError:
        raise ValueError(f"can't read the rule {shown}: write it {_EXAMPLE}") from None
    except (RecursionError, MemoryError):
        raise ValueError(f"the rule {shown} has too many terms: use sum(...) or @") from None
    except (ValueError, IndexError, OverflowError) as error:
        raise ValueError(f"can't read the rule {shown}: {error}") from None


class _Reader:
    def __init__(self, space: Space) -> None:
        self._space = space
        self._parameters = {p.name: p for p in (*space.arguments, *space.parameters)}
        self._stand_ins: dict[str, str] = {}

    def comparisons(self, text: str) -> Iterator[Comparison]:
        # A name such as lambda or arrival-rate is none to Python's parser.
        for name in sorted(filter(_is_odd, [*self._parameters, *self._space.fixed]), key=len)[::-1]:
            self._stand_ins[stand_in := f"_name_{len(self._stand_ins)}_"] = name
            text = re.sub(rf"(?<![\w.]){re.escape(name)}(?!\w)", stand_in, text)
        text = re.sub(r"(?<![<>=!])(?<!axis)(?<!axis )=(?!=)", "==", text.translate(_TYPED))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(" ".join(text.split()), mode="eval").body
        is_conjunction = isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And)
        for node in getattr(tree, "values", []) if is_conjunction else [tree]:
            yield from self._chain(node)

    def _chain(self, node: ast.expr) -> Iterator[Comparison]:
        if isinstance(node, ast.BoolOp | ast.IfExp):
            raise NotLinear("has alternatives")
        if isinstance(node, ast.Tuple):
            raise ValueError("decimals take a point, and each rule is a text of its own")
        if not isinstance(node, ast.Compare):
            raise ValueError("it compares nothing; use <, <=, ==, >= or >")
        sides = [self._value(side) for side in (node.left, *node.comparators)]
        for left, sign, right in zip(sides, node.ops, sides[1:], strict=False):
            if not isinstance(sign, ast.Lt | ast.LtE | ast.Eq | ast.GtE | ast.Gt):
                raise NotLinear("excludes or lists values")
            excess = right - left if isinstance(sign, ast.Gt | ast.GtE) else left - right
            yield Comparison(excess, isinstance(sign, ast.Eq), isinstance(sign, ast.Lt | ast.Gt))

    def _value(self, node: ast.expr) -> Affine:
        match node:
            case ast.Constant(value=int() | float() as number):
                return Affine.of_numbers(np.array(float(number)), self._space.dim)
            case ast.Name(id=name):
                return self._named(self._stand_ins.get(name, name))
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -self._value(operand) if isinstance(sign, ast.USub) else self._value(operand)
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self._operations(node)
            case ast.List(elts=[_, *_] as items):
                return Affine.stacked([self._value(item) for item in items])
            case ast.Subscript(value=array, slice=index):
                return self._value(array)[_index(index)]
            case ast.Call(func=ast.Name(id="sum" | "mean" as name), args=[array, *rest]):
                return self._reduced(name, array, rest, node.keywords)
            case ast.Call(func=ast.Attribute(value=array, attr="sum" | "mean" as name), args=rest):
                if isinstance(array, ast.Name) and array.id in ("np", "numpy") and rest:
                    array, *rest = rest
                return self._reduced(name, array, rest, node.keywords)
        raise NotLinear(f"has {ast.unparse(node)[:60]}")

    def _operations(self, node: ast.expr) -> Affine:
        """In a loop, since a long sum is nested too deeply for recursion."""
        later = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            later.append((_OPERATORS[type(node.op)], node.right))
            node = node.left
        value = self._value(node)
        for operation, right in reversed(later):
            value = operation(value, self._value(right))
        return value

    def _reduced(
        self, name: str, array: ast.expr, rest: list[ast.expr], keywords: list[ast.keyword]
    ) -> Affine:
        axes = [*rest, *(word.value for word in keywords if word.arg == "axis")]
        if len(axes) > 1 or len(axes) < len(rest) + len(keywords):
            raise ValueError(f"{name} takes one array, and perhaps axis=")
        value = self._value(array)
        return (value.sum if name == "sum" else value.mean)(_whole(axes[0]) if axes else None)

    def _named(self, name: str) -> Affine:
        space = self._space
        if name in space.fixed:
            values = np.asarray(to_host(space.fixed[name]))
            if values.dtype.kind not in "biuf":
                raise NotLinear(f"has {name}, which is no number")
            return Affine.of_numbers(values.astype(float), space.dim)
        if name not in self._parameters:
            listed = ", ".join([*self._parameters, *space.fixed][:20])
            raise ValueError(
                f"{name} is no parameter; the names are {listed}. A limit on an output is a "
                "constraint, not a rule"
            )
        parameter = self._parameters[name]
        if not parameter.shape and not all(
            c._is_numeric for c in choices_in(space, parameter).values()
        ):
            raise NotLinear(f"has {name}, whose values aren't numbers")
        return Affine.of_columns(parameter.first, parameter.shape, space.dim)


def _is_odd(name: str) -> bool:
    is_kept = name.isidentifier() and unicodedata.normalize("NFKC", name) == name
    return bool(name) and (keyword.iskeyword(name) or not is_kept)


def _index(node: ast.expr) -> Any:
    if isinstance(node, ast.Tuple):
        return tuple(map(_index, node.elts))
    if isinstance(node, ast.List):
        return list(map(_whole, node.elts))
    if isinstance(node, ast.Slice):
        return slice(*(end and _whole(end) for end in (node.lower, node.upper, node.step)))
    return _whole(node)


def _whole(node: ast.expr) -> int:
    match node:
        case ast.Constant(value=int() as number):
            return int(number)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return -_whole(operand)
    raise ValueError(f"an index or an axis must be a whole number, not {ast.unparse(node)[:60]}")
