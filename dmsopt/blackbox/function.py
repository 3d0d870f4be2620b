"""A Python function as a blackbox."""

import math
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from dmsopt.blackbox.blocks import columns, rows
from dmsopt.blackbox.protocol import Blackbox, Call
from dmsopt.blackbox.returned import CannotRun, Failure, read_returned
from dmsopt.problem.description import Description
from dmsopt.problem.given import given_inputs, settings
from dmsopt.records.outcome import Outcome

MAX_REASON, MAX_DETAIL = 200, 8000
"""Characters kept of an exception's first line and of its traceback."""


def as_blackbox(fun: Any, vectorized: bool = False) -> Blackbox:
    return fun.__blackbox__() if hasattr(type(fun), "__blackbox__") else Function(fun, vectorized)


@dataclass(frozen=True)
class Function:
    """It takes a dict if the problem is ``named``, and else an array; of one point, or of a whole block."""

    fun: Callable[..., Any]
    vectorized: bool = False
    external = False

    @property
    def block_size(self) -> float:
        return math.inf if self.vectorized else 1

    def describe(self, description: Description) -> Description:
        return description

    def parts(self) -> dict[str, Any]:
        return {"": self.fun}

    def evaluate(self, call: Call) -> list[Outcome]:
        X, description = call.X, call.description
        argument: Any = X if self.vectorized else X[0]
        if description.named:
            argument = columns(X, description) if self.vectorized else given_inputs(description, X[0])
            if description.parameter_names or description.formulas:
                argument = _Watched(argument)
        try:
            with users_code():
                returned = self.fun(argument)
            answers = rows(returned, len(X)) if self.vectorized else [returned]
            outcomes = [outcome_or_failure(answer, description) for answer in answers]
        except Failure as failure:
            outcomes = [failure.outcome(0)] * len(X)
        if not (description.parameter_names or description.formulas):
            return outcomes
        read = argument.read_besides(description.places) if description.named else []
        return [replace(o, given=settings(description, x, read)) for x, o in zip(X, outcomes, strict=True)]


def outcome_or_failure(returned: Any, description: Description) -> Outcome:
    try:
        return read_returned(returned, description)
    except Failure as failure:
        return failure.outcome(0)


@contextmanager
def users_code() -> Iterator[None]:
    """Turn what the user's code raises into a ``Failure`` that has its traceback."""
    try:
        yield
    except (CannotRun, Failure):  # from an Executable that the function calls
        raise
    except (Exception, SystemExit) as error:
        raise _failure_for(error) from None


def _failure_for(error: BaseException) -> Failure:
    try:
        message = str(error).strip().partition("\n")[0]
    except Exception:
        message = ""
    reason = f"{type(error).__name__}: {message}".removesuffix(": ")
    users_frames = error.__traceback__
    for _ in range(2):  # The frames of users_code and of its caller are ours.
        users_frames = users_frames and users_frames.tb_next
    detail = "".join(traceback.format_exception(type(error), error, users_frames))
    if len(detail) > MAX_DETAIL:
        detail = f"{detail[: MAX_DETAIL // 2]} [...] {detail[-MAX_DETAIL // 2 :]}"
    # A run keeps its outcomes, which must not keep the simulator's arrays alive.
    traceback.clear_frames(users_frames)
    failure = Failure(_printable(reason[:MAX_REASON]), _printable(detail))
    failure.error = error
    return failure


def _printable(text: str) -> str:
    """Without the lone surrogates of undecodable file names, which cannot be written as UTF-8."""
    return text.encode(errors="backslashreplace").decode()


def _reading_all(name: str) -> Callable[..., Any]:
    def method(self: "_Watched", *arguments: Any) -> Any:
        self.read.update(dict.keys(self))
        return getattr(dict, name)(self, *arguments)

    return method


def _reading_one(name: str) -> Callable[..., Any]:
    def method(self: "_Watched", key: Any, *arguments: Any) -> Any:
        self.read.add(key)
        return getattr(dict, name)(self, key, *arguments)

    return method


class _Watched(dict):
    """The function's argument, which notes the names that are read.

    A stored run stays valid when a parameter or a formula changes that it has never looked at.
    """

    def __init__(self, inputs: dict[str, Any]) -> None:
        super().__init__(inputs)
        self._offered = list(inputs)
        self.read: set[Any] = set()

    def read_besides(self, variables: Iterable[str]) -> list[str]:
        """Compiled code can read a dict unseen. If no variable was seen to be read, every name counts."""
        unseen = self.read.isdisjoint(variables)
        return [name for name in self._offered if name not in variables and (unseen or name in self.read)]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.copy(),)

    __getitem__, __contains__ = _reading_one("__getitem__"), _reading_one("__contains__")
    get, pop, setdefault = _reading_one("get"), _reading_one("pop"), _reading_one("setdefault")
    __iter__, __repr__, __eq__ = _reading_all("__iter__"), _reading_all("__repr__"), _reading_all("__eq__")
    keys, values, items = _reading_all("keys"), _reading_all("values"), _reading_all("items")
    copy, popitem = _reading_all("copy"), _reading_all("popitem")
