"""From the text of a formula or a constraint to a tree. The text is parsed by ``ast``, and never run."""

import ast
import math
import re
from collections.abc import Collection
from difflib import get_close_matches
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from dmsopt.core.errors import InputError
from dmsopt.problem.formulas.functions import FUNCTIONS
from dmsopt.problem.formulas.tree import Call, Chain, Constant, Index, Name, Node, evaluate, names_in
from dmsopt.problem.formulas.values import Mismatch, Value

MAX_CHARACTERS = 100_000
"""Enough for a sum over the most variables that a problem may have."""
MAX_NESTING = 50
"""Brackets, signs and powers within one another. Reading and evaluating recurse on each."""
MAX_EXPONENT = 1000
"""A larger constant exponent overflows for a base above 2, so it is taken for a mistake."""

_SYMBOLS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*"})
_NUMBER = r"(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = r"(?:`[^`]+`|[^\W\d]\w*)"
_KINDS = (
    rf"(?P<number>{_NUMBER})|(?P<name>{_WORD}(?:\.{_WORD})*)"
    r"""|(?P<text>"[^"]*"|'[^']*')|(?P<sign>[<>=!]=|\*\*|//|\S)"""
)
_SIGNS = {*"+-*/%()[],:<>", "**", "//", "<=", ">=", "==", "!="}
_KEYWORDS = {"and", "or", "not", "if", "else", "True", "False"}
_HINTS = {
    "^": "write ** for a power, as in width**2",
    "=": "write only what follows the =, or == to compare",
    ",": "write a decimal point, as in 0.5",
    "&": "write and",
    "|": "write or, or abs(...)",
    "`": "the backtick is not closed",
}
_OPERATORS: dict[Any, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%"},
    **{ast.Pow: "**", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or"},
}
_TOO_DEEP = f"it has more than {MAX_NESTING} brackets or signs within one another; split it into formulas"


class Comparison(NamedTuple):
    left: Node
    relation: str
    right: Node


def parse_formula(text: str, known: Collection[str]) -> Node:
    """``known`` are the names of the inputs and formulas. Raises ``InputError``."""
    parser = _Parser(text, known, lenient=False)
    return parser.node(parser.expression)


def parse_constraint(text: str, known: Collection[str]) -> list[Comparison]:
    """One comparison, or two for "1 <= a + b <= 2".

    A constraint may also be written as on paper: with = for ==, with "2 width" for a product, and with
    a ``known`` name of several words outside backticks.
    """
    parser = _Parser(text, known, lenient=True)
    if not isinstance(compared := parser.expression, ast.Compare):
        parser.node(compared)
        raise InputError("it has no <=, >= or =; write it as in '2*width + ribs <= 10'")
    relations = [_OPERATORS[type(operator)] for operator in compared.ops]
    for relation in relations:
        if relation in ("<", ">"):
            raise InputError(f"write {relation}= instead of {relation}, with a margin if you need one")
        if relation == "!=":
            raise InputError("!= is out of place; a constraint needs <=, >= or =")
    sides = pairwise(map(parser.node, [compared.left, *compared.comparators]))
    return [Comparison(a, relation, b) for (a, b), relation in zip(sides, relations, strict=True)]


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


class _NoNames:
    def value(self, name: str, case: str | None = None) -> Value:
        raise KeyError(name)


class _Parser:
    """Python sees one token on each line, with a stand-in for every name, number and text.

    So the line of a node leads back to its token, and names such as ``yield`` or ``mass (kg)`` can be used.
    """

    def __init__(self, text: str, known: Collection[str], lenient: bool) -> None:
        if len(text) > MAX_CHARACTERS:
            raise InputError(f"it has more than {MAX_CHARACTERS:,} characters; split it into formulas")
        self._text = text.translate(_SYMBOLS)
        self._known = {name if name.isascii() else name.translate(_SYMBOLS): name for name in known}
        self._tokens = self._split(lenient)
        lines = (token.text if token.kind == "sign" else "_" for token in self._tokens)
        try:
            self.expression = ast.parse("(" + "\n".join(lines) + "\n)", mode="eval").body
        except (RecursionError, MemoryError):
            raise InputError(_TOO_DEEP) from None
        except SyntaxError as error:
            raise self._misplaced((error.lineno or 1) - 1) from None

    def _split(self, lenient: bool) -> list[_Token]:
        odd = sorted((name for name in self._known if lenient and not name.isidentifier()), key=len)
        pattern = "".join(f"(?P<known>(?:{'|'.join(map(re.escape, odd[::-1]))})(?!\\w))|" * bool(odd))
        tokens: list[_Token] = []
        depth = 0
        for found in re.finditer(pattern + _KINDS, self._text):
            token = _Token(str(found.lastgroup), found[0], *found.span())
            if token.kind == "name" and token.text in _KEYWORDS and token.text not in self._known:
                token = token._replace(kind="sign")
            elif token.kind == "sign":
                token = token._replace(text="==") if lenient and token.text == "=" else token
                depth += (token.text in "([") - (token.text in ")]")
                if depth > MAX_NESTING:
                    raise InputError(_TOO_DEEP)
                if token.text not in _SIGNS or depth < 0 or (token.text == "," and not depth):
                    raise self._error(token, "is out of place", _HINTS.get(token.text, ""))
            if tokens and _is_product(tokens[-1], token):
                if not lenient:
                    raise self._error(token, "is out of place", "write * for a product")
                tokens.append(_Token("sign", "*", token.start, token.start))
            tokens.append(token)
        if not tokens:
            raise InputError("it is empty")
        if depth:
            raise InputError("a bracket is not closed")
        return tokens

    def _error(self, token: _Token, what: str, fix: str = "") -> InputError:
        shown = self._text[token.start : token.end][:60]
        return InputError(f"{shown!r} {what} (character {token.start + 1})" + f"; {fix}" * bool(fix))

    def _misplaced(self, i: int) -> InputError:
        """Python blames either of two values that have no operator between them; we blame the second."""
        tokens = self._tokens
        for before, token in pairwise(tokens):
            if token.kind != "sign" and (before.kind != "sign" or before.text in ")]"):
                fix = "write an operator before it, or put a name of several words between backticks"
                return self._error(token, "is out of place", fix)
        if i >= len(tokens) or (tokens[-1].kind == "sign" and tokens[-1].text not in ")]"):
            return InputError("it ends too early")
        return self._error(tokens[i], "is out of place")

    def _span(self, node: ast.expr) -> _Token:
        last = min(node.end_lineno or node.lineno, len(self._tokens))
        return self._tokens[node.lineno - 1]._replace(end=self._tokens[last - 1].end)

    def node(self, node: ast.expr, depth: int = 0) -> Node:
        if depth > 2 * MAX_NESTING:  # One bracket may hold a call and a sum.
            raise InputError(_TOO_DEEP)
        tree = self._converted(node, depth + 1)
        if not isinstance(tree, Constant | Name) and not names_in(tree):
            self._check_constant(tree, node)
        return tree

    def _check_constant(self, tree: Node, node: ast.expr) -> Value:
        try:
            with np.errstate(all="ignore"):
                value = evaluate(tree, _NoNames())
        except Mismatch as error:
            raise self._error(self._span(node), "has no value", str(error)) from None
        if not value.is_text and not np.isfinite(value.entries).all():
            why = "it divides by zero, is too large a number, or is undefined"
            raise self._error(self._span(node), "has no value", why)
        return value

    def _converted(self, node: ast.expr, depth: int) -> Node:
        def each(nodes: list[ast.expr]) -> tuple[Node, ...]:
            return tuple(self.node(one, depth) for one in nodes)

        match node:
            case ast.Name():
                return self._leaf(self._span(node))
            case ast.Constant(value=bool(truth)):
                return Constant(float(truth))
            case ast.BinOp():
                return self._chain(node, depth)
            case ast.UnaryOp(op=ast.UAdd()):
                return self.node(node.operand, depth + 1)
            case ast.UnaryOp():
                operator = "not" if isinstance(node.op, ast.Not) else "negative"
                return Call(operator, (self.node(node.operand, depth + 1),))
            case ast.BoolOp():
                first, *rest = each(node.values)
                return Chain(first, tuple((_OPERATORS[type(node.op)], operand) for operand in rest))
            case ast.Compare():
                pairs = pairwise(each([node.left, *node.comparators]))
                tests = [Call(_OPERATORS[type(op)], pair) for op, pair in zip(node.ops, pairs, strict=True)]
                return Chain(tests[0], tuple(("and", test) for test in tests[1:]))
            case ast.IfExp():
                return Call("where", each([node.test, node.body, node.orelse]))
            case ast.List(elts=[_, *_]):
                return Call("list", each(node.elts))
            case ast.Call(func=ast.Name(), keywords=[]):
                return Call(self._function(node), each(node.args))
            case ast.Subscript():
                return self._subscript(node, depth)
        raise self._error(self._span(node), "cannot be part of a formula")

    def _leaf(self, token: _Token) -> Node:
        if token.kind == "text":
            return Constant(token.text[1:-1])
        if token.kind == "number":
            if math.isinf(number := float(token.text)):
                raise self._error(token, "is too large a number")
            return Constant(number)
        if token.text in self._known:
            return Name(self._known[token.text])
        if token.text in ("pi", "np.pi", "math.pi"):
            return Constant(math.pi)
        if re.search(r"(^|\.)__", token.text):
            raise self._error(token, "cannot be part of a formula")
        name = token.text.replace("`", "")
        return Name(self._known.get(name, name))

    def _chain(self, node: ast.expr, depth: int) -> Node:
        rest = []
        while isinstance(node, ast.BinOp):
            operator, operand = _OPERATORS[type(node.op)], self.node(node.right, depth)
            if operator in ("**", "/") and not names_in(operand):
                value = self._check_constant(operand, node.right)
                if not value.is_text and operator == "/" and not value.entries.all():
                    raise self._error(self._span(node), "divides by zero")
                if not value.is_text and operator == "**" and np.abs(value.entries).max() > MAX_EXPONENT:
                    raise self._error(self._span(node), f"has an exponent beyond ±{MAX_EXPONENT}")
            rest.append((operator, operand))
            node = node.left
            if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
                break  # A power is a tree of its own, so that a constant one is checked.
        return Chain(self.node(node, depth), tuple(reversed(rest)))

    def _function(self, call: ast.Call) -> str:
        token = self._span(call.func)
        if (function := FUNCTIONS.get(token.text)) is None:
            close = get_close_matches(token.text.rpartition(".")[2].lower(), FUNCTIONS, n=1, cutoff=0.75)
            fix = (
                f"did you mean {close[0]!r}?"
                if close
                else "put a name with a unit between backticks, as in `mass (kg)`, write * for a product, "
                f"or use one of {', '.join(sorted(FUNCTIONS))}"
            )
            raise self._error(token, "is no function that a formula may use", fix)
        if not function.least <= len(call.args) <= function.most:
            raise self._error(token, f"takes {function.least} argument(s), not {len(call.args)}")
        return token.text

    def _subscript(self, node: ast.Subscript, depth: int) -> Node:
        vector = self.node(node.value, depth)
        if isinstance(node.slice, ast.Slice):
            ends = node.slice.lower, node.slice.upper, node.slice.step
            start, stop, step = (None if end is None else self._whole(end, depth) for end in ends)
            if step == 0:
                raise self._error(self._span(node), "has a step of zero")
            return Index(vector, (start, stop, step))
        index = self.node(node.slice, depth)
        if isinstance(index, Constant) and isinstance(index.value, str):
            if not isinstance(vector, Name) or vector.case is not None:
                fix = 'put the case straight after a name, as in stress["snow"][0]'
                raise self._error(self._span(node), "picks a case of a calculation", fix)
            return Name(vector.name, index.value)
        if names_in(index):
            return Call("take", (index, vector))
        place = self._whole(node.slice, depth)
        if isinstance(vector, Name) and (entry := f"{vector.name}[{place}]") in self._known:
            return Name(entry, vector.case)
        return Index(vector, place)

    def _whole(self, node: ast.expr, depth: int) -> int:
        if not names_in(tree := self.node(node, depth)):
            value = self._check_constant(tree, node)
            if value.is_number and not value.is_text and (number := value.entries.item()).is_integer():
                return int(max(-1e9, min(number, 1e9)))
        raise self._error(self._span(node), "is no whole number, as an index must be")


def _is_product(before: _Token, token: _Token) -> bool:
    """Whether two tokens stand side by side as in "2 width" or "3(ribs - 1)"."""
    ends_factor = before.kind == "number" or before.text == ")"
    return ends_factor and (token.kind in ("name", "known") or token.text == "(")
