"""One Jinja template, rendered in a sandbox, with the encoding and the line ends that it came in."""

import math
import traceback
from collections.abc import Mapping
from functools import cache, cached_property
from types import BuiltinFunctionType
from typing import Any

import numpy as np
from jinja2 import StrictUndefined, TemplateSyntaxError, Undefined, meta, nodes
from jinja2.sandbox import SandboxedEnvironment

from dmsopt.blackbox.program import fields
from dmsopt.blackbox.program.logs import encoding_of, wide_encoding
from dmsopt.blackbox.program.precedence import check_precedence
from dmsopt.core.errors import InputError
from dmsopt.core.numerals import number

MATHEMATICS = {
    name: getattr(math, name)
    for name in ("pi", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "radians")
}


class RenderError(Exception):
    """Says where and why. It is ``of_the_point`` if other values of the variables may do."""

    def __init__(self, where: str, cause: Exception) -> None:
        super().__init__(f"{where}: {cause}")
        self.where, self.cause = where, cause
        self.of_the_point = isinstance(cause, ArithmeticError | fields.Overflow) or "domain" in str(cause)


class _Sandbox(SandboxedEnvironment):
    """Every way of formatting a number checks the width of its field, and no number is repeated as text."""

    intercepted_binops = frozenset(["%", "*"])

    def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
        if operator == "%":
            return _percent(left, right) if isinstance(left, str) else left % right
        for text in (one for one in (left, right) if isinstance(one, str) and one.strip("0,. \n\t")):
            if all(number(word) is not None for word in text.replace(",", " ").split() or "?"):
                raise TypeError(
                    f"the text {text.strip()!r} is multiplied, which would repeat it. A filter takes only "
                    "the value next to it, so put the formula in brackets, as in {{ (2 * w) | field(8) }}"
                )
        return left * right

    def wrap_str_format(self, value: Any) -> Any:
        wrapped = super().wrap_str_format(value)
        if wrapped is None or value.__name__ != "format":
            return wrapped

        def checked(*arguments: Any, **keywords: Any) -> str:
            _defined(*arguments, *keywords.values())
            text = wrapped(*arguments, **keywords)
            fields.braces(value.__self__, arguments, keywords)
            return text

        return checked


def _defined(*values: Any) -> None:
    """Raise for an undefined value, which formatting would make obscure, and for one that is not finite."""
    for value in values:
        if isinstance(value, Undefined):
            str(value)
        _finite(value)


def _percent(pattern: Any, values: Any) -> str:
    _defined(*(values if isinstance(values, tuple) else [values]))
    return fields.percent(str(pattern), values)


def _finite(value: Any) -> Any:
    if isinstance(value, complex) or (isinstance(value, float) and not math.isfinite(value)):
        raise ArithmeticError(f"a formula gives {value}")
    return value


def _written(value: Any) -> Any:
    """What may stand between ``{{`` and ``}}``. NumPy would print a vector with few digits, and cut it."""
    if isinstance(value, np.ndarray):
        raise TypeError('a vector cannot be written whole; write an entry, or {{ name | join(" ") }}')
    if isinstance(value, BuiltinFunctionType):  # a method of a choice's text, such as alloy.title
        raise TypeError(f"the value has no attribute {value.__name__!r}")
    if isinstance(value, list):
        return [_finite(one.item() if isinstance(one, np.generic) else one) for one in value]
    return _finite(value)


def _field(value: Any, width: int) -> str:
    _defined(value)
    return fields.field(_written(value), width)


def _as_json(value: Any) -> Any:
    if not isinstance(value, np.ndarray | np.generic):
        raise TypeError(f"{value!r} cannot be written as JSON")
    return value.tolist()


@cache
def _environment() -> _Sandbox:
    environment = _Sandbox(undefined=StrictUndefined, keep_trailing_newline=True, finalize=_written)
    environment.filters["format"] = lambda pattern, *values, **named: _percent(pattern, named or values)
    environment.filters["field"] = _field
    environment.policies["json.dumps_kwargs"] = {"sort_keys": True, "default": _as_json}
    return environment


class Template:
    """``label`` names it in messages. Only text is pickled; each process compiles it once."""

    def __init__(self, label: str, source: bytes | str) -> None:
        self.label = label
        self._encoding = "utf-8" if isinstance(source, str) else encoding_of(source)
        self._errors = (
            "surrogatepass" if isinstance(source, bytes) and wide_encoding(source) else "surrogateescape"
        )
        try:
            self.text = source if isinstance(source, str) else source.decode(self._encoding, self._errors)
        except UnicodeDecodeError:
            raise InputError(f"{label} is not a text file, or is damaged; list data in `files`") from None
        # Jinja would make all line ends alike, so another blank stands in for the carriage return.
        self._return = next((blank for blank in "\x1c\x1d\x1e\x1f" if blank not in self.text), "\x1f")
        try:
            tree = _environment().parse(self._source)
            self.unknown = meta.find_undeclared_variables(tree)
        except TemplateSyntaxError as error:
            raise InputError(
                f"{label}, line {error.lineno}: {str(error.message).rstrip('.')}. Put the program's own "
                "{{, {% and {# between {% raw %} and {% endraw %}"
            ) from None
        if any(tree.find_all((nodes.Include, nodes.Import, nodes.FromImport, nodes.Extends))):
            raise InputError(
                f"{label} includes another template; paste it in, or have the program include it"
            )
        check_precedence(label, _environment().lex(self._source))
        self.lines = {node.name: node.lineno for node in reversed(list(tree.find_all(nodes.Name)))}
        """The first line of each name."""

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_compiled"}

    @property
    def _source(self) -> str:
        return self.text.replace("\r", self._return)

    @cached_property
    def _compiled(self) -> Any:
        return _environment().from_string(self._source)

    def render(self, design: Mapping[str, Any], seed: int, variables: Any = ()) -> str:
        """The text at a design. Those of the ``variables`` that it lacks are undefined."""
        context = {**MATHEMATICS, "variables": dict(design), "seed": seed}
        context = {name: value for name, value in context.items() if name not in variables} | dict(design)
        try:
            with np.errstate(divide="raise", invalid="raise", over="raise"):
                return str(self._compiled.render(context)).replace(self._return, "\r")
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f", line {frame.lineno}" for frame in frames if frame.filename == "<template>"]
            raise RenderError(self.label + "".join(lines[-1:]), error) from None

    def encoded(self, text: str) -> bytes:
        try:
            return text.encode(self._encoding, self._errors)
        except UnicodeEncodeError as error:
            letters = error.object[error.start : error.end]
            cause = ValueError(f"its encoding has no {letters!r}; save it as UTF-8")
            raise RenderError(self.label, cause) from None
