"""Formulas in a template that Jinja reads in another way than Python and mathematics do."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from dmsopt.core.errors import InputError

_OPENING, _CLOSING = ("(", "[", "{"), (")", "]", "}")
_ARITHMETIC = ("+", "-", "*", "/", "//", "**")
_KEYWORDS = ("if", "elif", "else", "in", "not", "and", "or")
_OF_A_RESULT = ("round", "int", "abs")
"""Filters that are usually meant for the whole of a formula."""


class _Token(NamedTuple):
    line: int
    kind: str
    text: str


def check_precedence(label: str, lexed: Iterable[tuple[int, str, str]]) -> None:
    """Refuse ``-w**2`` and ``a**b**c``, and warn of ``a * b | round``, given the tokens of a template."""
    tokens = [_Token(*token) for token in lexed if token[1] not in ("whitespace", "data", "comment")]
    tokens += [_Token(0, "end", "")] * 2
    for i, token in enumerate(tokens):
        if token.kind != "operator" or token.text not in _ARITHMETIC:
            continue
        end, is_sign = _after_operand(tokens, i + 1), not _ends_an_operand(tokens[i - 1])
        where, operand = f"{label}, line {token.line}", "".join(one.text for one in tokens[i + 1 : end])
        following, second = (one.text for one in tokens[min(end, len(tokens) - 2) :][:2])
        is_odd = second.isdecimal() and second[-1] in "13579"
        if following == "**" and token.text == "-" and is_sign and not is_odd:
            meant, read = f"-({operand}**n)", f"(-{operand})**n"
            raise InputError(f"{where}: Jinja reads -{operand}**n as {read}; write {meant}, or else {read}")
        if following == "**" and token.text == "**":
            raise InputError(f"{where}: Jinja reads a**b**c as (a**b)**c; write that, or a**(b**c)")
        if following == "|" and second in _OF_A_RESULT and not is_sign:
            warnings.warn(
                f"{where}: `| {second}` applies to {operand} alone, not to the formula before it. "
                f"Write (a {token.text} {operand}) | {second} or a {token.text} ({operand} | {second})",
                stacklevel=2,
            )


def _ends_an_operand(token: _Token) -> bool:
    is_word = token.kind in ("name", "integer", "float", "string") and token.text not in _KEYWORDS
    return is_word or token.text in _CLOSING


def _after_operand(tokens: list[_Token], i: int) -> int:
    """The place after the operand at ``i``, with its attributes, indexes and arguments."""
    i += tokens[i].text in ("-", "+")
    i += tokens[i].text not in _OPENING
    depth = 0
    while i < len(tokens) - 2 and (depth or tokens[i].text in (".", *_OPENING)):
        depth += (tokens[i].text in _OPENING) - (tokens[i].text in _CLOSING)
        i += 2 if tokens[i].text == "." and not depth else 1
    return i
