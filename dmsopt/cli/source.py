"""From the SOURCE of ``dmsopt run`` and ``dmsopt check`` to a problem."""

import importlib
import importlib.util
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from dmsopt.blackbox.function import as_blackbox
from dmsopt.blackbox.pymoo_problem import from_pymoo, is_pymoo
from dmsopt.cli.portable import Portable
from dmsopt.core.errors import DmsoptError, InputError
from dmsopt.io.problem_file import load_problem
from dmsopt.io.run_plan import FileOptions
from dmsopt.problem.problem import Problem

FORMS = "pymoo:NAME, module:object, file.py:object, a TOML problem file or a NOMAD parameter file"


class Source(NamedTuple):
    """A named problem, the options that its file sets, and a word to name its output directory by."""

    problem: Problem
    options: FileOptions
    stem: str


def load_source(source: str, remote: bool = False, needs_command: bool = True) -> Source:
    """Read any of the ``FORMS``. Local workers inherit our import path; ``remote`` ones need the code."""
    path = Path(source).expanduser()
    where, _, name = source.rpartition(":")
    if path.suffix == ".py":
        raise InputError(f"say which object of the file is the problem, as in {source}:problem")
    if _is_file(path):
        return Source(*load_problem(path, needs_command), path.stem)
    if where == "pymoo":
        return Source(
            from_pymoo(_pymoo_problem(name)).replace(name=source.lower()), FileOptions(), name.lower()
        )
    if where.endswith(".py"):
        file = Path(where).expanduser().absolute()
        if not _is_file(file):
            raise InputError(f"there is no file {where}; check the path")
        return _from_python(file.stem, name, file.resolve().parent, lambda: _import_file(file), remote)
    if all(word.isidentifier() for word in where.split(".")) and not re.search(r"[/\\]", name):
        return _from_python(where, name, Path.cwd(), lambda: _import_module(where), remote)
    if _is_file(path / "journal.jsonl"):
        raise InputError(f"{source} holds a run; to resume it, name its problem again and add --out {source}")
    raise InputError(f"there is no file {source}; SOURCE is {FORMS}")


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _pymoo_problem(name: str) -> Any:
    from pymoo.problems import get_problem

    try:
        return get_problem(name)
    except Exception as error:  # pymoo raises a bare Exception for an unknown name
        raise InputError(
            f"pymoo cannot make the problem {name!r} ({str(error).rstrip('.')}); use a name such as zdt1 or "
            "welded_beam, or call get_problem with its arguments in a file and run file.py:object"
        ) from None


def _from_python(
    label: str, name: str, directory: Path, load: Callable[[], ModuleType], remote: bool
) -> Source:
    sys.path.insert(0, str(directory))
    with _users_code(label):
        found = _attribute(load(), label, name)
        if callable(found) and not is_pymoo(found) and _needs_no_argument(found):
            found = found()
    problem = from_pymoo(found) if is_pymoo(found) else found
    if not isinstance(problem, Problem):
        raise InputError(
            f"{label}:{name} is a {type(found).__name__}, not a problem; "
            f"add 'problem = dmsopt.Problem({name if callable(found) else 'function'}, bounds)' and run that"
        )
    changes: dict[str, Any] = {"name": problem.name or f"{label}:{name}"}
    for role, function in ("fun", problem.fun), ("surrogate", problem.surrogate):
        if remote and callable(function) and not as_blackbox(function).external:
            changes[role] = Portable(function, directory, problem.vectorized and role == "fun")
    stem = label.rpartition(".")[2] if name == "problem" else name
    return Source(problem.replace(**changes), FileOptions(), stem)


def _import_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"there is no module {name} here or installed; SOURCE is {FORMS}") from None
        raise


def _import_file(file: Path) -> ModuleType:
    """Under its own name if that is free, so that a sibling which imports it gets the same module."""
    name = file.stem.replace(".", "_")
    while name in sys.modules:
        name += "_"
    spec = importlib.util.spec_from_file_location(name, file.resolve())
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _attribute(module: ModuleType, label: str, name: str) -> Any:
    found: Any = module
    for part in name.split("."):
        if not hasattr(found, part):
            problems = [
                key for key, value in vars(module).items() if isinstance(value, Problem) or is_pymoo(value)
            ]
            close = get_close_matches(part, dir(found), n=1) or problems
            raise InputError(f"{label} has no {name!r}" + (f"; did you mean {close[0]!r}?" if close else ""))
        found = getattr(found, part)
    return found


def _needs_no_argument(function: Callable[..., Any]) -> bool:
    try:
        inspect.signature(function).bind()
    except (TypeError, ValueError):
        return False
    return True


@contextmanager
def _users_code(label: str) -> Iterator[None]:
    """Turn a crash into an error that carries the user's part of the traceback."""
    try:
        yield
    except DmsoptError:
        raise
    except (Exception, SystemExit) as error:
        report = traceback.TracebackException.from_exception(error)
        report.stack[:] = [
            f for f in report.stack if f.filename != __file__ and "importlib" not in f.filename
        ]
        summary = f"{label} raised {type(error).__name__} while it was loaded"
        raise InputError(f"{summary}\n\n{''.join(report.format())}") from None
