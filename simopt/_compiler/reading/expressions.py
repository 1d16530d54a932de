"""Expressions as steps."""

import ast
from typing import Any

from simopt._compiler.reading.builder import Builder
from simopt._compiler.reading.flow import OUTER, SCOPE, Arguments, Block, Constant, Operand, Routine
from simopt._compiler.reading.printing import side_effects
from simopt._compiler.reading.scopes import Scope, parameter_names
from simopt._compiler.reading.simplifying import Refused
from simopt._compiler.reading.source import Definition
from simopt._compiler.runtime import primitives, protocols

# By the names of Python's special methods.
OPERATORS: dict[type, str] = {
    **{ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Mod: "mod"},
    **{ast.FloorDiv: "floordiv", ast.Pow: "pow", ast.MatMult: "matmul"},
    **{ast.BitAnd: "and", ast.BitOr: "or", ast.BitXor: "xor"},
    **{ast.LShift: "lshift", ast.RShift: "rshift"},
    **{ast.Eq: "eq", ast.NotEq: "ne", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge"},
    **{ast.USub: "neg", ast.UAdd: "pos", ast.Invert: "invert"},
}


class Expressions(Builder):
    def nested(self, scope: Scope) -> Routine:
        raise NotImplementedError

    def value(self, node: ast.expr) -> Operand:
        outer, self.line = self.line, getattr(node, "lineno", self.line)
        try:
            return self._value(node)
        finally:
            self.line = outer

    def _value(self, node: ast.expr) -> Operand:
        match node:
            case ast.Constant(value):
                return Constant(value)
            case ast.Name(name):
                return self.read(name)
            case ast.NamedExpr(target, inner):
                self.write(target.id, kept := self.step("move", self.value(inner)))
                return kept
            case ast.Attribute(owner, name):
                return self.step("attribute", *self._owner(owner), detail=name)
            case ast.Subscript(owner, index):
                return self.get_item(self.value(owner), self.subscripts(index))
            case ast.BinOp(left, operator, right):
                operands = self.value(left), self.value(right)
                return self.step("binary", *operands, detail=OPERATORS[type(operator)])
            case ast.UnaryOp(ast.Not(), inner):
                return self.step("not", self.value(inner))
            case ast.UnaryOp(sign, inner):
                return self.step("unary", self.value(inner), detail=OPERATORS[type(sign)])
            case ast.BoolOp(joint, parts):
                return self._first_decisive(isinstance(joint, ast.Or), parts)
            case ast.Compare():
                return self._chain(node)
            case ast.IfExp():
                return self._conditional(node)
            case ast.Call():
                return self._call(node)
            case ast.Tuple(items) | ast.List(items):
                return self._sequence(tuple if isinstance(node, ast.Tuple) else list, items)
            case ast.Dict():
                return self._dict(node)
            case ast.Lambda():
                return self.closure(node)
            case ast.Yield(inner):
                event = self.step("move", self.value(inner) if inner else Constant(None))
                self.suspend(event)
                return self.call(protocols.outcome_of, event)
            case ast.YieldFrom(inner):
                return self._delegate(self.call(protocols.as_generator, self.value(inner)))
        reason = node.reason if isinstance(node, Refused) else "a kernel can't have this syntax"
        return self.step("refuse", detail=reason)

    def subscripts(self, node: ast.expr) -> list[Operand]:
        """The two in `table[i, j]` stay apart, since an array needs no tuple of them."""
        parts = node.elts if isinstance(node, ast.Tuple) else []
        is_pair = len(parts) == 2 and not any(isinstance(each, ast.Starred) for each in parts)
        return list(map(self.value, parts if is_pair else [node]))

    def get_item(self, owner: Operand, subscripts: list[Operand]) -> Operand:
        if len(subscripts) == 2:
            return self.call(protocols.get_by_pair, owner, *subscripts)
        return self.call_method(owner, "__getitem__", *subscripts)

    def set_item(self, owner: Operand, subscripts: list[Operand], value: Operand) -> None:
        if len(subscripts) == 2:
            self.call(protocols.set_by_pair, owner, *subscripts, value)
        else:
            self.call_method(owner, "__setitem__", *subscripts, value)

    def test(self, node: ast.expr, yes: Block, no: Block) -> None:
        """End the block by going one way or the other."""
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not):
            self.test(node.operand, no, yes)
        elif isinstance(node, ast.BoolOp):
            for part in node.values[:-1]:
                undecided = self.new_block()
                self.test(
                    part, *((yes, undecided) if isinstance(node.op, ast.Or) else (undecided, no))
                )
                self.block = undecided
            self.test(node.values[-1], yes, no)
        else:
            self.end("branch", self.value(node), to=(yes, no))

    def go_on_if(self, condition: Operand, otherwise: Block, wanted: bool = True) -> None:
        following = self.new_block()
        self.end("branch", condition, to=(following, otherwise)[:: 1 if wanted else -1])
        self.block = following

    def suspend(self, value: Operand) -> None:
        resumed = self.new_block()
        self.end("yield", value, to=(resumed,))
        self.block = resumed

    def closure(self, node: Definition) -> Operand:
        given = node.args
        positional = [each.arg for each in (*given.posonlyargs, *given.args)]
        defaults = dict(
            zip(positional[len(positional) - len(given.defaults) :], given.defaults, strict=True)
        )
        defaults |= {
            a.arg: d for a, d in zip(given.kwonlyargs, given.kw_defaults, strict=True) if d
        }
        outer = SCOPE if self.scope.shared else OUTER if self.scope.parent else Constant(None)
        detail = self.nested(self.scope.children[node]), tuple(defaults)
        return self.step("closure", outer, *map(self.value, defaults.values()), detail=detail)

    def _owner(self, node: ast.expr) -> tuple[Operand, ...]:
        """An object, and for `super()` the class after which its attribute is sought."""
        if not (isinstance(node, ast.Call) and getattr(node.func, "id", "") == "super"):
            return (self.value(node),)
        if node.args:
            return self.value(node.args[-1]), self.value(node.args[0])
        if not (names := parameter_names(self.scope.node)):
            return (self.step("refuse", detail="super() needs its arguments here"),)
        return self.read(names[0]), self.read("__class__")

    def _call(self, node: ast.Call) -> Operand:
        method, function = "", node.func
        if isinstance(function, ast.Attribute):
            method, called = function.attr, self._owner(function.value)
        else:
            called = (self.value(function),)
        ways = ["*" if isinstance(each, ast.Starred) else "" for each in node.args]
        ways += [keyword.arg or "**" for keyword in node.keywords]
        keywords = [keyword.value for keyword in node.keywords]
        operands = self._arguments(node.args) + list(map(self.value, keywords))
        return self.step("call", *called, *operands, detail=Arguments(tuple(ways), method))

    def _arguments(self, nodes: list[ast.expr]) -> list[Operand]:
        """The call unpacks a star, but Python does so before it evaluates the later arguments."""
        operands, copies = [], []
        for at, node in enumerate(nodes):
            operand = self.value(node.value if isinstance(node, ast.Starred) else node)
            is_exposed = isinstance(node, ast.Starred) and side_effects(nodes[at + 1 :])
            if is_exposed and not self.routine.is_runtime:
                operand = self.call(protocols.as_sequence, operand)
                copies.append((operand, self.call(protocols.copy_of_list, operand)))
            operands.append(operand)
        for items, copy in copies:
            self.call(protocols.require_unchanged, items, copy)
        return operands

    def _first_decisive(self, decisive: bool, parts: list[ast.expr]) -> Operand:
        result, done = self.temporary(), self.new_block()
        for part in parts:
            self.step("move", self.value(part), into=result)
            if part is not parts[-1]:
                self.go_on_if(result, done, wanted=not decisive)
        self.go_on_in(done)
        return result

    def _chain(self, node: ast.Compare) -> Operand:
        left = self.value(node.left)
        if len(node.ops) == 1:
            return self._compared(left, node.ops[0], self.value(node.comparators[0]))
        result, done = self.temporary(), self.new_block()
        for operator, following in zip(node.ops, node.comparators, strict=True):
            right = self.value(following)
            self.step("move", self._compared(left, operator, right), into=result)
            self.go_on_if(result, done)
            left = right
        self.go_on_in(done)
        return result

    def _compared(self, left: Operand, operator: ast.cmpop, right: Operand) -> Operand:
        if isinstance(operator, ast.Is | ast.IsNot):
            result = self.step("is", left, right)
        elif isinstance(operator, ast.In | ast.NotIn):
            result = self.call_method(right, "__contains__", left)
        else:
            return self.step("binary", left, right, detail=OPERATORS[type(operator)])
        return self.step("not", result) if isinstance(operator, ast.IsNot | ast.NotIn) else result

    def _conditional(self, node: ast.IfExp) -> Operand:
        result, (yes, no, done) = self.temporary(), (self.new_block() for _ in range(3))
        self.test(node.test, yes, no)
        for self.block, part in ((yes, node.body), (no, node.orelse)):
            self.step("move", self.value(part), into=result)
            self.jump(done)
        self.block = done
        return result

    def _sequence(self, kind: type, items: list[ast.expr]) -> Operand:
        if not any(isinstance(item, ast.Starred) for item in items):
            return self.step("sequence", *map(self.value, items), detail=kind)
        grown = self.step("sequence", detail=list)
        for item in items:
            if isinstance(item, ast.Starred):
                self.call_method(grown, "extend", self.value(item.value))
            else:
                self.call_method(grown, "append", self.value(item))
        return grown if kind is list else self.call(tuple, grown)

    def _dict(self, node: ast.Dict) -> Operand:
        keys: list[Any] = [
            key.value if isinstance(key, ast.Constant) else None for key in node.keys
        ]
        if all(isinstance(key, str) for key in keys) and len(set(keys)) == len(keys):
            return self.step("record", *map(self.value, node.values), detail=tuple(keys))
        grown = self.step("record", detail=())
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                self.call_method(grown, "update", self.value(value))
            else:
                self.call_method(grown, "__setitem__", self.value(key), self.value(value))
        return grown

    def _delegate(self, generator: Operand) -> Operand:
        """`yield from`: pass on what it yields, and throw into it what is thrown at us."""
        thrown, outer = self.temporary(), self.handler
        fresh, again, caught, done = (self.new_block() for _ in range(4))
        self.go_on_in(fresh)
        self.step("move", Constant(None), into=thrown)
        self.go_on_in(again)
        self.go_on_if(self.call(primitives.resume, generator, thrown), done)
        yielded = self.step("attribute", generator, detail="$yielded")
        self.handler = caught
        self.suspend(yielded)
        self.jump(fresh)
        self.handler, self.block = outer, caught
        self.step("catch", into=thrown)
        self.jump(again)
        self.block = done
        return self.step("attribute", generator, detail="$returned")
