"""The blackbox of a problem whose evaluations are made elsewhere."""

from dataclasses import dataclass, replace
from typing import Any, NoReturn

from dmsopt.blackbox.protocol import Call
from dmsopt.blackbox.returned import CannotRun
from dmsopt.problem.description import Description


def evaluated_elsewhere(x: object) -> None:
    """Stands in for the function. ``Optimizer`` never calls it, and ``minimize`` refuses it."""


@dataclass(frozen=True)
class LeftBehind:
    """Stands in for the blackbox of a pickled ``Optimizer``, with what its journal and tables need of it."""

    function: str | None
    printed: tuple[str, ...]
    fingerprint: tuple[tuple[str, str], ...]
    failure_value: float | None
    block_size = 1
    external = False

    def __call__(self, x: object) -> NoReturn:
        raise CannotRun("a pickled Optimizer does not keep its function; state the problem again to run it")

    def __blackbox__(self) -> "LeftBehind":
        return self

    def describe(self, description: Description) -> Description:
        return replace(
            description, function=self.function, printed=self.printed, fingerprint=self.fingerprint
        )

    def evaluate(self, call: Call) -> NoReturn:
        self(call.X)

    def parts(self) -> dict[str, Any]:
        return {}
