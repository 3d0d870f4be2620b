"""Lists the public interface, one promise a line.

At each release: python tests/released/interface.py > tests/released/VERSION/interface.txt
"""

import dataclasses
import enum
import importlib
import inspect

import typer

MODULES = ["", ".methods", ".parts", ".models", ".metrics", ".profiles", ".interop"]
PARTLY_PUBLIC = {"State"}
"""Its public members are those that the manual lists, and that a released program uses."""


def arguments(path, function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return
    for place, one in enumerate(p for p in parameters if not p.name.startswith("_") and p.name != "self"):
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield f"{path}(...)"
            continue
        yield f"{path}({one.name})"
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{path}({one.name}) is in place {place}"
        if one.default is not one.empty:
            yield f"{path}({one.name}) is optional"


def members(path, kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("dmsopt")]
    names = {name for base in own for name in vars(base) if not name.startswith("_")}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for name in sorted(name for name in names if not name.startswith("_")):
        yield f"{path}.{name}"
        member = getattr(kind, name, None)
        if isinstance(member, enum.Enum):
            yield f"{path}.{name} == {member.value!r}"
        elif inspect.isroutine(member):
            yield from arguments(f"{path}.{name}", member)
    for base in kind.__mro__[1:] if issubclass(kind, Exception) else ():
        yield f"{path} is a {base.__name__}"


def flags():
    from dmsopt.cli.main import app

    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"dmsopt {name} {flag}" for flag in parameter.opts + parameter.secondary_opts)


def interface():
    for module in map(importlib.import_module, ("dmsopt" + suffix for suffix in MODULES)):
        for name in module.__all__:
            yield (path := f"{module.__name__}.{name}")
            value = getattr(module, name)
            if callable(value) and name not in PARTLY_PUBLIC and not isinstance(value, enum.EnumMeta):
                yield from arguments(path, value)
            if isinstance(value, type) and name not in PARTLY_PUBLIC:
                yield from members(path, value)
    yield from flags()


if __name__ == "__main__":
    print(*interface(), sep="\n")
