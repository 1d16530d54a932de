"""Rewriting Python's richer syntax in terms of its plainer syntax."""

import ast
import itertools
from types import CodeType
from typing import Any

from simopt._compiler.reading.frozen_sets import frozen_as
from simopt._compiler.reading.printing import side_effects
from simopt._compiler.runtime import protocols
from simopt._compiler.runtime.containers import sets

_FIRST = "$first"  # a comprehension's first iterable, which is evaluated outside it


class Refused(ast.expr):
    """Stands for syntax outside the subset, which matters only if it can be reached."""

    _fields = ("reason",)
    reason: str


def refused(reason: str) -> Refused:
    node = Refused()
    node.reason = reason
    return node


def constant(value: Any) -> ast.expr:
    """Any object may be a constant here, since Python never compiles these trees."""
    return ast.Constant(value)


def call(function: Any, *arguments: ast.expr) -> ast.expr:
    return ast.Call(constant(function), list(arguments), [])


def load(name: str) -> ast.expr:
    return ast.Name(name, ast.Load())


def assign(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name, ast.Store())], value)


class Simplifier(ast.NodeTransformer):
    """`prints` says whether the name `print` is Python's own. `code` is the function's."""

    def __init__(self, prints: bool, class_name: str, is_runtime: bool, code: CodeType) -> None:
        self._prints, self._is_runtime, self._code = prints, is_runtime, code
        self._prefix = f"_{class_name.lstrip('_')}" if class_name else ""

    def visit(self, node: ast.AST) -> Any:
        new = super().visit(node)
        for each in new if isinstance(new, list) else [new]:
            if each is not node:
                ast.fix_missing_locations(ast.copy_location(each, node))
        return new

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr.startswith("_") and not node.attr.endswith("__"):
            if self._is_runtime:  # a model's private names must never meet ours
                node.attr = "$" + node.attr[1:]
            elif node.attr.startswith("__"):
                node.attr = self._prefix + node.attr
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if self._prints and isinstance(node.func, ast.Name) and node.func.id == "print":
            kept = side_effects([*node.args, *(keyword.value for keyword in node.keywords)])
            return call(protocols.ignored, *map(self.visit, kept)) if kept else constant(None)
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST:
        if node.value is None:
            return ast.Pass()
        return ast.Assign([self.visit(node.target)], self.visit(node.value))

    def visit_Assert(self, node: ast.Assert) -> ast.AST:
        failure = ast.Raise(constant(AssertionError), None)
        kept = [ast.Expr(self.visit(part)) for part in side_effects(filter(None, [node.msg]))]
        return ast.If(self.visit(node.test), [ast.Pass()], [*kept, failure])

    def visit_Slice(self, node: ast.Slice) -> ast.AST:
        parts = (node.lower, node.upper, node.step)
        return call(slice, *(self.visit(part) if part else constant(None) for part in parts))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        return _folded(self.generic_visit(node), node.operand)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        return _folded(self.generic_visit(node), node.left, node.right)

    def visit_JoinedStr(self, node: ast.JoinedStr) -> ast.AST:
        template, values = "", []
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                pieces = getattr(part.format_spec, "values", [])
                spec = "".join(str(p.value) if isinstance(p, ast.Constant) else "?" for p in pieces)
                conversion = "" if part.conversion == -1 else f"!{chr(part.conversion)}"
                template += f"{{{conversion}:{spec}}}" if spec else f"{{{conversion}}}"
                values.append(self.visit(part.value))
            elif isinstance(part, ast.Constant):
                template += str(part.value).replace("{", "{{").replace("}", "}}")
        return ast.Call(ast.Attribute(constant(template), "format", ast.Load()), values, [])

    def visit_Set(self, node: ast.Set) -> ast.AST:
        """Python's own steps, since they decide the order of the members."""
        if len(node.elts) > 2 and (frozen := frozen_as(node, self._code)):
            return call(set, constant(frozen))
        made = call(set)
        for is_starred, run in itertools.groupby(node.elts, lambda n: isinstance(n, ast.Starred)):
            items = list(map(self.visit, run))
            for part in (
                [each.value for each in items] if is_starred else [ast.List(items, ast.Load())]
            ):
                made = call(sets.with_all, made, part)
        return made

    def visit_For(self, node: ast.For) -> ast.AST:
        node.iter = self._only_read(node.iter)
        return self.generic_visit(node)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if isinstance(node.ops[-1], ast.In | ast.NotIn):
            node.comparators[-1] = self._only_read(node.comparators[-1])
        return self.generic_visit(node)

    def _only_read(self, node: ast.expr) -> ast.expr:
        """Python doesn't copy a set of literals just to loop over it or to look into it."""
        frozen = frozen_as(node, self._code) if isinstance(node, ast.Set) else None
        return ast.copy_location(constant(frozen), node) if frozen else node

    def visit_GeneratorExp(self, node: ast.GeneratorExp) -> ast.AST:
        return self._generator(node.elt, node.generators, is_lazy=True)

    def visit_ListComp(self, node: ast.ListComp) -> ast.AST:
        return call(list, self._generator(node.elt, node.generators))

    def visit_SetComp(self, node: ast.SetComp) -> ast.AST:
        return call(set, self._generator(node.elt, node.generators))

    def visit_DictComp(self, node: ast.DictComp) -> ast.AST:
        pair = ast.copy_location(ast.Tuple([node.key, node.value], ast.Load()), node)
        return call(dict, self._generator(pair, node.generators))

    def _generator(
        self, item: ast.expr, loops: list[ast.comprehension], is_lazy: bool = False
    ) -> ast.expr:
        """A call of a generator function, which is a lambda with statements for a body."""
        body: ast.stmt = ast.copy_location(ast.Expr(ast.Yield(item)), item)
        for loop in reversed(loops):
            for test in reversed(loop.ifs):
                body = ast.If(test, [body], [])
            body = ast.For(loop.target, load(_FIRST) if loop is loops[0] else loop.iter, [body], [])
        ast.fix_missing_locations(ast.copy_location(body, item))
        named = [n.target.id for n in ast.walk(body) if isinstance(n, ast.NamedExpr)]
        statements: Any = [ast.Nonlocal(named), self.visit(body)]
        function = ast.Lambda(
            ast.arguments([], [ast.arg(_FIRST)], None, [], [], None, []), statements
        )
        vars(function)["is_comprehension"] = not is_lazy
        return ast.Call(function, [self.visit(self._only_read(loops[0].iter))], [])

    def visit_Match(self, node: ast.Match) -> list[ast.stmt]:
        subject = f"$subject{node.lineno}"
        rest: list[ast.stmt] = []
        for case in reversed(node.cases):
            tests = [_matches(case.pattern, subject), *([case.guard] if case.guard else [])]
            rest = [ast.copy_location(ast.If(ast.BoolOp(ast.And(), tests), case.body, rest), node)]
        ast.fix_missing_locations(rest[0])
        return [assign(subject, self.visit(node.subject)), self.visit(rest[0])]


def _folded(node: Any, *operands: ast.expr) -> Any:
    """Arithmetic on literals is done now, so that `2**63 - 1` never overflows."""
    numbers = [getattr(each, "value", None) for each in operands if isinstance(each, ast.Constant)]
    if len(numbers) < len(operands) or not all(type(each) in (int, float) for each in numbers):
        return node
    if isinstance(node.op, ast.Pow | ast.LShift) and abs(numbers[-1]) > 1024:  # type: ignore[arg-type]
        return node
    try:
        result = eval(compile(ast.Expression(node), "", "eval"))
    except (ArithmeticError, TypeError, ValueError):
        return node
    return node if isinstance(result, complex) else constant(result)


def _matches(pattern: ast.pattern, subject: str) -> ast.expr:
    match pattern:
        case ast.MatchValue(value):
            return ast.Compare(load(subject), [ast.Eq()], [value])
        case ast.MatchSingleton(single):
            return ast.Compare(load(subject), [ast.Is()], [constant(single)])
        case ast.MatchOr(patterns):
            return ast.BoolOp(ast.Or(), [_matches(each, subject) for each in patterns])
        case ast.MatchAs(None, name):
            bound = ast.NamedExpr(ast.Name(name or subject, ast.Store()), load(subject))
            return ast.Compare(bound, [ast.Is()], [load(subject)])
    return refused("a case can match only values here; use if and elif for other patterns")
