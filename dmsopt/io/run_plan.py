"""What a problem file may ask of a run besides plain options."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from dmsopt.problem.problem import Problem


class Plan(NamedTuple):
    """The problem with the keywords of ``minimize``, and the ``writers`` of further files from its result."""

    problem: Problem
    options: dict[str, Any]
    writers: Sequence[Callable[[Any], object]] = ()


class FileOptions(dict[str, Any]):
    """The keywords of ``minimize`` that a problem file sets."""

    def plan(self, problem: Problem, overrides: dict[str, Any]) -> Plan:
        """Call it just before the run. A format may have work to do then, such as drawing a sample."""
        options = self | overrides
        if options.get("client") is not None and overrides.get("workers") is None:
            options.pop("workers", None)
        return Plan(problem, options)


class Condition(ABC):
    """A callback that depends on the result alone. So a run also asks it before the first evaluation."""

    @abstractmethod
    def __call__(self, result: Any) -> None:
        """Raises ``StopIteration``, with the reason, if the run should stop."""
