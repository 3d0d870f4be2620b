"""A formula as a tree, and the value of that tree."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from dmsopt.problem.formulas.functions import FUNCTIONS, OPERATORS, REDUCTIONS
from dmsopt.problem.formulas.values import Value, constant, indexed

_APPLY = {name: function.apply for name, function in (FUNCTIONS | OPERATORS).items()}


@dataclass(frozen=True)
class Constant:
    value: float | str


@dataclass(frozen=True)
class Name:
    """A variable, a parameter, a property, a formula or an output; in one ``case``, or in all."""

    name: str
    case: str | None = None


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple["Node", ...]


@dataclass(frozen=True)
class Chain:
    """Operators that apply from left to right. It is flat, so that a sum of many terms is no deep tree."""

    first: "Node"
    rest: tuple[tuple[str, "Node"], ...]


@dataclass(frozen=True)
class Index:
    """An entry of a vector, or the slice ``(start, stop, step)``."""

    vector: "Node"
    index: int | tuple[int | None, ...]

    @property
    def key(self) -> int | slice:
        return self.index if isinstance(self.index, int) else slice(*self.index)


Node: TypeAlias = Constant | Name | Call | Chain | Index


class Names(Protocol):
    def value(self, name: str, case: str | None = None) -> Value: ...


def evaluate(node: Node, names: Names) -> Value:
    """Raises ``Mismatch``. Call it with NumPy's warnings off, since NaN is how it says "no value"."""
    if isinstance(node, Name):
        return names.value(node.name, node.case)
    if isinstance(node, Constant):
        return constant(node.value)
    if isinstance(node, Call):
        return _APPLY[node.function](*(evaluate(argument, names) for argument in node.arguments))
    if isinstance(node, Index):
        return indexed(evaluate(node.vector, names), node.key)
    value = evaluate(node.first, names)
    for operator, operand in node.rest:
        value = _APPLY[operator](value, evaluate(operand, names))
    return value


def children(node: Node) -> tuple[Node, ...]:
    if isinstance(node, Call):
        return node.arguments
    if isinstance(node, Chain):
        return (node.first, *(operand for _, operand in node.rest))
    return (node.vector,) if isinstance(node, Index) else ()


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


def names_in(node: Node) -> tuple[Name, ...]:
    """Each name once, in the order written."""
    return tuple(dict.fromkeys(one for one in walk(node) if isinstance(one, Name)))


def unreduced(node: Node) -> Iterator[str]:
    """The names whose values for each case are sure to make the result differ by case."""
    if isinstance(node, Name) and node.case is None:
        yield node.name
    elif isinstance(node, Chain) or (isinstance(node, Call) and _keeps_cases(node)):
        for child in children(node):
            yield from unreduced(child)


def _keeps_cases(call: Call) -> bool:
    if call.function in ("min", "max"):
        return len(call.arguments) > 1
    return call.function not in (*REDUCTIONS, "diff", "cumsum", "trapezoid", "interp", "take")
