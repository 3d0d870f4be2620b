"""Linear constraints written as text, such as "2*width + ribs <= 10". The text is parsed, never run."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean

MAX_NESTING = 50
"""Brackets and signs within one another; the parser recurses on each."""

_SYMBOLS = str.maketrans({"≤": "<=", "≥": ">=", "−": "-", "×": "*", "·": "*"})
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RANGES = {"<=": (-math.inf, 0.0), ">=": (0.0, math.inf), "=": (0.0, 0.0), "==": (0.0, 0.0)}
_NOT_LINEAR = "it is not linear; write it as a function of the variables that is ≤ 0 where it holds"


def read_linear(text: str, names: Sequence[str]) -> list[tuple[Array, float, float]]:
    """``(a, lower, upper)`` with lower ≤ a·x ≤ upper for each comparison: two in "1 <= a + b <= 2"."""
    try:
        return _Parser(text, names).comparisons()
    except InputError as error:
        raise InputError(f"cannot read the constraint {text[:200]!r}: {error}") from None


class _Parser:
    """Recursive descent. An expression is the vector of its n coefficients and its constant."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        self._index = {name.translate(_SYMBOLS): i for i, name in enumerate(names)}
        self._n = len(names)
        # Names with spaces or signs in them are words too; the longest that fits is meant.
        odd = sorted((name for name in self._index if not name.isidentifier()), key=len, reverse=True)
        words = [*(re.escape(name) + r"(?!\w)" for name in odd), _NUMBER, r"\w+", r"[<>=]=|\*\*|\S"]
        self._tokens = re.findall("|".join(words), text.translate(_SYMBOLS))[::-1]

    def comparisons(self) -> list[tuple[Array, float, float]]:
        sides, relations = [self._sum(0)], []
        while self._tokens:
            relations.append(relation := self._tokens.pop())
            if relation in ("<", ">"):
                raise InputError(f"write {relation}= instead of {relation}, with a margin if you need one")
            if relation not in _RANGES:
                raise InputError(_NOT_LINEAR if relation in ("**", "^") else f"{relation!r} is out of place")
            sides.append(self._sum(0))
        if not relations:
            raise InputError("it has no <=, >= or =; write it as in '2*width + ribs <= 10'")
        rows: list[tuple[Array, float, float]] = []
        for (left, right), relation in zip(pairwise(sides), relations, strict=True):
            a, constant = (left - right)[:-1], right[-1] - left[-1]
            if not (a.any() and np.isfinite(a).all() and math.isfinite(constant)):
                raise InputError("it must depend on a variable, with finite numbers")
            rows.append((a, _RANGES[relation][0] + constant, _RANGES[relation][1] + constant))
        return rows

    def _next_is(self, *tokens: str) -> bool:
        return bool(self._tokens) and self._tokens[-1] in tokens

    def _sum(self, depth: int) -> Array:
        total = self._product(depth)
        while self._next_is("+", "-"):
            total = total + self._product(depth)  # The sign is read with its term.
        return total

    def _product(self, depth: int) -> Array:
        value = self._factor(depth)
        while self._tokens:
            implied = not value[:-1].any() and (self._tokens[-1] in self._index or self._next_is("("))  # 2 x
            if not (implied or self._next_is("*", "/")):
                break
            divide = not implied and self._tokens.pop() == "/"
            other = self._factor(depth)
            if other[:-1].any() and (divide or value[:-1].any()):
                raise InputError(_NOT_LINEAR)
            with np.errstate(all="ignore"):
                value = (
                    value / other[-1]
                    if divide
                    else other * value[-1]
                    if other[:-1].any()
                    else value * other[-1]
                )
            if not np.isfinite(value).all():
                raise InputError("it divides by zero, or holds too large a number")
        return value

    def _factor(self, depth: int) -> Array:
        if not self._tokens:
            raise InputError("it ends too early")
        if depth > MAX_NESTING:
            raise InputError(f"it has more than {MAX_NESTING} brackets or signs within one another")
        token = self._tokens.pop()
        value: Array = np.zeros(self._n + 1)
        if token in self._index:
            value[self._index[token]] = 1
        elif token in ("+", "-"):
            value = self._factor(depth + 1) * (1 if token == "+" else -1)
        elif token == "(":
            value = self._sum(depth + 1)
            if not self._next_is(")"):
                raise InputError(_NOT_LINEAR if self._next_is("**", "^") else "a bracket is not closed")
            self._tokens.pop()
        elif re.fullmatch(_NUMBER, token) and math.isfinite(float(token)):
            value[-1] = float(token)
        elif not token.isidentifier():
            raise InputError(f"{token!r} is out of place")
        elif self._next_is("("):
            raise InputError(_NOT_LINEAR)
        else:
            raise InputError(
                f"{token!r} is not a variable (for an output, use limits); {did_you_mean(token, self._index)}"
            )
        return value
