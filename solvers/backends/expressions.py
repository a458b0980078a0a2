"""Pyomo expressions as plain Python functions, which run some fifty times faster than Pyomo evaluates them."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types

from ...models.errors import InputError

Function = Callable[[Sequence[float], Sequence[float]], list[float]]


class Translator:
    """Numbers the variables x and the mutable parameters p as it meets them. Names never enter the code."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.parameters: list[Any] = []
        self._positions: dict[int, int] = {}

    def position(self, leaf: Any) -> int:
        if id(leaf) not in self._positions:
            group = self.variables if leaf.is_variable_type() and not leaf.fixed else self.parameters
            self._positions[id(leaf)] = len(group)
            group.append(leaf)
        return self._positions[id(leaf)]

    def function(self, expressions: Sequence[Any]) -> Function:
        """f(x, p), giving the value of each expression. Shared subexpressions are computed once."""
        lines: list[str] = []
        known: dict[int, str] = {}

        def source(node: Any) -> str:
            if type(node) in native_numeric_types:
                return f"({float(node)!r})"
            if not node.is_expression_type():
                if node.is_constant():
                    return source(node.value)
                return f"{'x' if node.is_variable_type() and not node.fixed else 'p'}[{self.position(node)}]"
            if id(node) not in known:
                formula = _formula(node, [source(argument) for argument in node.args])
                known[id(node)] = f"t{len(lines)}"
                lines.append(f"    t{len(lines)} = {formula}")
            return known[id(node)]

        results = ", ".join([source(expression) for expression in expressions])
        scope = {**vars(math), "abs": abs}
        exec("\n".join(["def f(x, p):", *lines, f"    return [{results}]"]), scope)
        return scope["f"]


def _formula(node: Any, arguments: list[str]) -> str:
    if node.is_named_expression_type():
        return arguments[0]
    if isinstance(node, nodes.SumExpression):
        # A chain of thousands of + would overflow the compiler's stack.
        return " + ".join(arguments) if 0 < len(arguments) < 50 else f"sum([{', '.join(arguments)}])"
    if isinstance(node, nodes.ProductExpression):
        return " * ".join(arguments)
    if isinstance(node, nodes.DivisionExpression):
        return " / ".join(arguments)
    if isinstance(node, nodes.NegationExpression):
        return f"-{arguments[0]}"
    if isinstance(node, nodes.PowExpression):
        return f"pow({', '.join(arguments)})"
    if isinstance(node, nodes.UnaryFunctionExpression):
        return f"{node.getname()}({arguments[0]})"
    raise InputError(f"constraints: '{node.getname()}' is not supported; use arithmetic, powers, exp and log")
