"""What a blackbox is made of, so that a journal can say which part was edited between two runs.

An edit may be a repair that leaves the stored values right, so this gives a warning and no refusal.
Only digests are kept, since a function's constants may include a password.
"""

import dis
import sys
import sysconfig
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator, Sized
from contextlib import suppress
from enum import Enum
from functools import partial
from itertools import pairwise
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

from dmsopt.blackbox.function import as_blackbox
from dmsopt.core.digest import Digest, digest
from dmsopt.problem.description import Description

Digests = dict[str, str]
"""By the name of a part of the blackbox."""
_Parts = Iterator[tuple[str, Any]]

_MOST_PARTS = 1000
"""The nearest are met first. It bounds the time for a large program, and the length of a journal's header."""
_MOST_ITEMS = 100_000
"""A longer table counts by its length."""
_LIBRARIES = "<frozen", sysconfig.get_path("stdlib"), str(Path(__file__).parents[1])
_ASSIGNMENTS = "STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"
_MUTATORS = "add", "append", "clear", "extend", "insert", "pop", "remove", "setdefault", "update"


def digests_of(fun: Any, description: Description | None = None) -> Digests:
    """Digests of the user's own code that ``fun`` reaches, of the values that it reads, and of the choices.

    A value that the code itself changes, such as a counter or a cache, is state and is left out.
    """
    found: dict[str, list[str]] = defaultdict(list)
    state: set[str] = set()
    blackbox, seen = as_blackbox(fun), set()
    parts = list(blackbox.parts().items())
    own = [value for name, value in parts if not name]
    if description and not blackbox.external:  # A program gets only the names of the choices.
        for name, choice in _objects_among(description):
            found[name].append(digest(choice.value if isinstance(choice, Enum) else choice, attributes=True))
            parts += [(name, choice)] * callable(choice)
    for count, (name, value) in enumerate(parts):
        if count == _MOST_PARTS:
            break
        with suppress(Exception):  # To look at an object can run any code of its class.
            if isinstance(value, Digest):
                found[name] = [str(value)]
            elif not (callable(value) or isinstance(value, ModuleType) or _is_record(value)):
                size = len(value) if isinstance(value, Sized) and getattr(value, "ndim", None) != 0 else 1
                found[name].append(digest(size if size > _MOST_ITEMS else value))
            if id(value) in seen:
                continue
            seen.add(id(value))
            if hasattr(type(value), "__blackbox__") and as_blackbox(value).external:  # It calls a program.
                parts += as_blackbox(value).parts().items()
            elif isinstance(value, FunctionType) and _is_own(value.__code__.co_filename):
                codes = list(_nested(value.__code__))
                # Bytecode differs between versions of Python, and only parts of the same name are compared.
                name = "the code of {} (Python {}.{})".format(value.__name__, *sys.version_info)
                found[name].append(digest([_text(code) for code in codes]))
                if value.__name__ not in ("__init__", "__post_init__"):
                    state.update(*map(_changed_by, codes))
                parts += _read_by(value, [name for code in codes for name in code.co_names])
            else:
                parts += _held_by(value, whatever_its_class=any(value is one for one in own))
    return {name: digest(texts) for name, texts in found.items() if name not in state}


def _objects_among(description: Description) -> _Parts:
    """The choices that are more than the name by which a journal knows them."""
    for variable, choices, labels in zip(
        description.variables, description.choices, description.labels, strict=True
    ):
        for choice, label in zip(choices[:_MOST_PARTS], labels, strict=False):
            if isinstance(choice, Enum) or not isinstance(choice, str | int | float | None):
                yield f"the choice {label} of {variable}", choice


def edited(old: Digests, new: Digests) -> list[str]:
    """The names of the parts that both have, and that differ."""
    return [name.partition(" (Python")[0] for name, now in new.items() if old.get(name, now) != now]


def _is_own(file: str | None) -> bool:
    return file is not None and not file.startswith(_LIBRARIES) and "-packages" not in file


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _text(code: CodeType) -> tuple[Any, ...]:
    """What the code does, without its file and lines."""
    return code.co_code, code.co_names, [one for one in code.co_consts if not isinstance(one, CodeType)]


def _changed_by(code: CodeType) -> Iterator[str]:
    """The names in ``name = …``, ``name.append(…)`` and ``name[…] = …``."""
    steps = list(dis.get_instructions(code))
    starts = [step.positions and (step.positions.lineno, step.positions.col_offset) for step in steps]
    items = {start for step, start in zip(steps, starts, strict=True) if step.opname == "STORE_SUBSCR"}
    for (step, following), start in zip(pairwise(steps), starts, strict=False):
        if isinstance(step.argval, str) and (
            step.opname in _ASSIGNMENTS or following.argval in _MUTATORS or start in items
        ):
            yield step.argval


def _read_by(function: FunctionType, names: list[str]) -> _Parts:
    code, defaults = function.__code__, function.__defaults__ or ()
    values = {name: function.__globals__[name] for name in names if name in function.__globals__}
    values.update(zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False))
    values.update(function.__kwdefaults__ or {})
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # Not assigned yet
            values[name] = cell.cell_contents
    for name, value in values.items():
        yield name, value
        if isinstance(value, ModuleType) and _is_own(getattr(value, "__file__", None)):
            yield from ((name, vars(value)[name]) for name in dict.fromkeys(names) if name in vars(value))


def _held_by(value: Any, whatever_its_class: bool) -> _Parts:
    if isinstance(value, partial):
        yield from [("", value.func), ("the arguments", value.args), *value.keywords.items()]
    elif isinstance(value, MethodType):
        yield from [("", value.__func__), (type(value.__self__).__name__, value.__self__)]
    elif callable(value) and hasattr(value, "__wrapped__"):
        yield "", value.__wrapped__
    else:
        holders = _own_classes(value if isinstance(value, type) else type(value))
        for holder in holders + [value] * (whatever_its_class or _is_record(value)):
            items = getattr(holder, "__dict__", {}).items()
            yield from ((name, item) for name, item in items if callable(item) or name[:2] != "__")


def _is_record(value: Any) -> bool:
    """Whether it counts by its attributes, some of which may be state, and not as a whole."""
    if isinstance(value, Sized) or not hasattr(value, "__dict__"):
        return False
    return isinstance(value, Namespace | SimpleNamespace) or bool(_own_classes(type(value)))


def _own_classes(kind: type) -> list[type]:
    """A notebook's classes have no file."""
    files = {one: getattr(sys.modules.get(one.__module__), "__file__", None) for one in kind.__mro__}
    return [one for one, file in files.items() if one.__module__ == "__main__" or _is_own(file)]
