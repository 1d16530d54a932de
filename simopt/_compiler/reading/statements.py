"""Statements as blocks of steps."""

import ast
import importlib
import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from simopt._compiler.reading.expressions import OPERATORS, Expressions
from simopt._compiler.reading.flow import (
    OUTER,
    SCOPE,
    Block,
    Constant,
    Operand,
    Parameters,
    Routine,
    mark_live,
)
from simopt._compiler.reading.local_classes import hoist_classes
from simopt._compiler.reading.scopes import Scope, parameter_names, statements_of
from simopt._compiler.reading.simplifying import Simplifier
from simopt._compiler.reading.source import definition_of
from simopt._compiler.runtime import protocols
from simopt._compiler.runtime.primitives import leave_to_python
from simopt._core.dependencies import UNBOUND
from simopt._core.user_code import is_runtime


def read(function: Any) -> Routine:
    code, module = function.__code__, function.__globals__
    # Pickling copies a tree several times faster than `deepcopy`.
    node, ours = (
        pickle.loads(pickle.dumps(definition_of(function))),
        is_runtime(module.get("__name__", "")),
    )
    cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
    owner = code.co_qualname.split(".")[-2:-1]
    prints = not any("print" in names for names in (module, cells, code.co_varnames))
    Simplifier(prints, "".join(owner), ours, code).generic_visit(node)
    scope = Scope(node, None)
    scope.cells = cells
    hoist_classes(scope, function)
    return _routine(scope, code.co_filename, module, ours)


def _routine(scope: Scope, file: str, module: dict[str, Any], ours: bool) -> Routine:
    node, given = scope.node, scope.node.args
    parameters = Parameters(
        tuple(each.arg for each in (*given.posonlyargs, *given.args)),
        tuple(each.arg for each in given.kwonlyargs),
        given.vararg.arg if given.vararg else None,
        given.kwarg.arg if given.kwarg else None,
    )
    name = getattr(node, "name", "a lambda")
    routine = Routine(name, file, node.lineno, parameters, scope.is_generator, ours)
    Statements(routine, scope, module).whole()
    mark_live(routine.blocks)
    return routine


@dataclass
class _Loop:
    again: Block
    done: Block


@dataclass
class _Guarded:
    """Code under a handler. Leaving it by any way runs `clean_up`, under the `outer` handler."""

    outer: Block | None
    clean_up: Callable[[], Any]


class Statements(Expressions):
    def whole(self) -> None:
        self._enclosing: list[_Loop | _Guarded] = []
        self._being_handled: list[Operand] = []
        if self.scope.shared:
            self.step("scope", OUTER if self.scope.parent else Constant(None), into=SCOPE)
        for name in parameter_names(self.scope.node):
            if name in self.scope.shared or name in self.scope.cells:
                self.write(name, name)
        is_pythons = not getattr(self.scope.node, "is_comprehension", False)
        if self.scope.is_generator and is_pythons and not self.routine.is_runtime:
            self._generator_body()
        else:
            self._all(statements_of(self.scope.node))
        self.end("return", Constant(None))

    def _generator_body(self) -> None:
        """A StopIteration can't leave a generator, lest it be taken for the generator's end."""

        def replace(error: str, _: Block) -> None:
            self.call(protocols.forbid_stop, error)

        body = statements_of(self.scope.node)
        self.go_on_in(self._guard(lambda: self._all(body), lambda: None, replace))

    def nested(self, scope: Scope) -> Routine:
        return _routine(scope, self.routine.file, self.module, self.routine.is_runtime)

    def _all(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.line = statement.lineno
            self._statement(statement)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Yield(ast.expr() as event)):
                self.suspend(self.value(event))
            case ast.Expr(value):
                self.value(value)
            case ast.Assign():
                self._assign(node)
            case ast.AugAssign():
                self._update(node)
            case ast.Delete(targets):
                for target in targets:
                    self._delete(target)
            case ast.If():
                self._if(node)
            case ast.While() | ast.For():
                self._loop(node)
            case ast.Return(result):
                kept = self.step("move", self.value(result) if result else Constant(None))
                self._leave(lambda _: self.end("return", kept), to_loop=False)
            case ast.Break():
                self._leave(lambda loop: self.jump(loop.done), to_loop=True)
            case ast.Continue():
                self._leave(lambda loop: self.jump(loop.again), to_loop=True)
            case ast.Raise():
                self._raise(node)
            case ast.Try():
                self._try(node)
            case ast.With(items, body):
                self._with(items, body)
            case ast.FunctionDef(name):
                decorators = list(map(self.value, node.decorator_list))
                function = self.closure(node)
                for decorator in reversed(decorators):
                    function = self.call_method(decorator, "", function)
                self.write(name, function)
            case ast.ClassDef():
                self.step("class", detail=getattr(node, "fault", None))
            case ast.Import() | ast.ImportFrom():
                self._import(node)
            case ast.Pass() | ast.Global() | ast.Nonlocal():
                pass
            case _:
                self.step("refuse", detail="a kernel can't have this kind of statement")

    def _raise(self, node: ast.Raise) -> None:
        if node.exc:
            error = self.value(node.exc)
            if node.cause:
                self.value(node.cause)
            self.end("raise", error)
        elif self._being_handled:
            self.end("raise", self._being_handled[-1])
        else:
            self.call(leave_to_python)  # which knows what a caller is handling

    def _assign(self, node: ast.Assign) -> None:
        targets, values = (getattr(each, "elts", []) for each in (node.targets[0], node.value))
        is_pairwise = len(node.targets) == 1 and targets and values and len(targets) == len(values)
        if is_pairwise and not any(isinstance(n, ast.Starred) for n in (*targets, *values)):
            for target, value in zip(
                targets, [self.step("move", self.value(v)) for v in values], strict=True
            ):
                self._store(target, value)
            return
        value = self.step("move", self.value(node.value))
        for target in node.targets:
            self._store(target, value)

    def _store(self, target: ast.expr, value: Operand) -> None:
        match target:
            case ast.Name(name):
                self.write(name, value)
            case ast.Attribute(owner, name):
                self.step("set_attribute", self.value(owner), value, detail=name)
            case ast.Subscript(owner, index):
                self.set_item(self.value(owner), self.subscripts(index), value)
            case ast.Starred(inner):
                self._store(inner, value)
            case ast.Tuple(parts) | ast.List(parts):
                for part, item in zip(parts, self._unpacked(value, parts), strict=True):
                    self._store(part, item)

    def _unpacked(self, value: Operand, parts: list[ast.expr]) -> list[str]:
        """Each part is taken by a call of its own, so that it keeps its own type."""
        count = len(parts)
        star = next((at for at, part in enumerate(parts) if isinstance(part, ast.Starred)), None)
        if star is None:
            items = self.call(protocols.unpacked, value, Constant(count))
            return [self.call_method(items, "$at", Constant(at)) for at in range(count)]
        items = self.call(protocols.at_least, value, Constant(count - 1))
        middle = self.call(slice, Constant(star), Constant(star + 1 - count or None))
        places: list[Operand] = [*map(Constant, range(star)), middle]
        places += map(Constant, range(star + 1 - count, 0))
        return [self.call_method(items, "__getitem__", place) for place in places]

    def _update(self, node: ast.AugAssign) -> None:
        def updated(old: Operand) -> Operand:
            operands = old, self.value(node.value)
            return self.step("in_place", *operands, detail=OPERATORS[type(node.op)])

        match node.target:
            case ast.Name(name):
                self.write(name, updated(self.read(name)))
            case ast.Attribute(of, name):
                owner = self.value(of)
                new = updated(self.step("attribute", owner, detail=name))
                self.step("set_attribute", owner, new, detail=name)
            case ast.Subscript(of, at):
                owner, index = self.value(of), self.subscripts(at)
                self.set_item(owner, index, updated(self.get_item(owner, index)))

    def _delete(self, target: ast.expr) -> None:
        if isinstance(target, ast.Subscript):
            self.call_method(self.value(target.value), "__delitem__", self.value(target.slice))
        elif isinstance(target, ast.Name):
            self.step("move", self.read(target.id))  # which raises if it has no value
            self.write(target.id, Constant(UNBOUND))
        elif isinstance(target, ast.Attribute):
            self.call(delattr, self.value(target.value), Constant(target.attr))
        else:
            for part in getattr(target, "elts", ()):
                self._delete(part)

    def _if(self, node: ast.If) -> None:
        yes, no, done = (self.new_block() for _ in range(3))
        self.test(node.test, yes, no)
        for self.block, body in ((yes, node.body), (no, node.orelse)):
            self._all(body)
            self.jump(done)
        self.block = done

    def _loop(self, node: ast.While | ast.For) -> None:
        """What is iterated over is asked whether it has an item at each position in turn."""
        again, body, exhausted, done = (self.new_block() for _ in range(4))
        if isinstance(node, ast.For):
            items = self.call_method(self.value(node.iter), "__iter__")
            position = self.step("count", Constant(-1))
        self.go_on_in(again)
        first_within = len(self.routine.blocks)
        if not self.routine.is_runtime:
            self.step("safe_point")
        if isinstance(node, ast.For):
            self.end("branch", self.call_method(items, "$has", position), to=(body, exhausted))
            self.block = body
            item = self.call_method(items, "$at", position)
            self.step("count", position, into=position)
            self._store(node.target, item)
        else:
            self.test(node.test, body, exhausted)
            self.block = body
        self._enclosing.append(_Loop(again, done))
        self._all(node.body)
        self._enclosing.pop()
        self.jump(again)
        for block in (again, body, *self.routine.blocks[first_within:]):
            block.is_in_loop = True
        self.block = exhausted
        self._all(node.orelse)
        self.go_on_in(done)

    def _leave(self, finish: Callable[[Any], None], to_loop: bool) -> None:
        enclosing, handler, left = list(self._enclosing), self.handler, None
        while self._enclosing and not (to_loop and isinstance(left, _Loop)):
            if isinstance(left := self._enclosing.pop(), _Guarded):
                self.handle_with(left.outer)
                left.clean_up()
        finish(left)
        self._enclosing, self.handler = enclosing, handler

    def _guard(
        self,
        body: Callable[[], Any],
        clean_up: Callable[[], Any],
        on_error: Callable[[str, Block], Any],
    ) -> Block:
        """`on_error` jumps to the block that is returned if it has dealt with the error."""
        outer, caught, done = self.handler, self.new_block(), self.new_block()
        self.handle_with(caught)
        self._enclosing.append(_Guarded(outer, clean_up))
        body()
        self._enclosing.pop()
        self.handle_with(outer)
        clean_up()
        finished, self.block = self.block, caught
        on_error(error := self.step("catch"), done)
        self.end("raise", error)
        self.block = finished
        return done

    def _try(self, node: ast.Try) -> None:
        def body() -> None:
            first = self.block.number
            self._all(node.body)
            names = (ast.unparse(clause.type) for clause in node.handlers if clause.type)
            if not all(name.endswith(("Interrupt", "Exception")) for name in names):
                for block in self.routine.blocks[first:]:
                    block.expects_error = True

        def attempt() -> None:
            if not node.handlers:
                return self._all(node.body)
            done = self._guard(body, lambda: None, handle)
            self._all(node.orelse)
            self.go_on_in(done)

        def handle(error: str, done: Block) -> None:
            for clause in node.handlers:
                self.line, following = clause.lineno, self.new_block()
                if clause.type:
                    self.go_on_if(self.call(isinstance, error, self.value(clause.type)), following)
                if clause.name:
                    self.write(clause.name, error)
                self._being_handled.append(error)
                self._all(clause.body)
                self._being_handled.pop()
                self.jump(done)
                self.block = following

        def finish() -> None:
            self._all(node.finalbody)

        def finish_failed(error: str, _: Block) -> None:
            self._being_handled.append(error)
            finish()
            self._being_handled.pop()

        if node.finalbody:
            self.go_on_in(self._guard(attempt, finish, finish_failed))
        else:
            attempt()

    def _with(self, items: list[ast.withitem], body: list[ast.stmt]) -> None:
        manager = self.step("move", self.value(items[0].context_expr))
        entered = self.call_method(manager, "__enter__")

        def inside() -> None:
            if items[0].optional_vars:
                self._store(items[0].optional_vars, entered)
            self._with(items[1:], body) if items[1:] else self._all(body)

        def leave() -> None:
            self.call_method(manager, "__exit__", *[Constant(None)] * 3)

        def on_error(error: str, done: Block) -> None:
            self.go_on_if(self.call(protocols.suppresses, manager, error), done, wanted=False)

        self.go_on_in(self._guard(inside, leave, on_error))

    def _import(self, node: ast.Import | ast.ImportFrom) -> None:
        for alias in node.names:
            try:
                if isinstance(node, ast.ImportFrom):
                    module = __import__(
                        node.module or "", self.module, None, [alias.name], node.level
                    )
                    found = self.step("attribute", Constant(module), detail=alias.name)
                else:
                    load = importlib.import_module if alias.asname else __import__
                    found = self.step("move", Constant(load(alias.name)))
            except ImportError as error:
                found = self.step("refuse", detail=f"the import fails ({error})")
            self.write(alias.asname or alias.name.partition(".")[0], found)
