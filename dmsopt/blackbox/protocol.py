"""What a run asks of the thing that it evaluates: a function, a program or a pymoo problem."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from dmsopt.core.arrays import Array
from dmsopt.problem.description import Description
from dmsopt.records.outcome import Outcome


class Call(NamedTuple):
    """One call of a blackbox, at the points ``X`` (k, n). ``description`` is that of their variant."""

    X: Array
    description: Description
    ids: Sequence[int]
    run_seed: int
    timeout: float | None


class Blackbox(Protocol):
    """An object that is more than a plain function gives one of these from its ``__blackbox__()``."""

    @property
    def block_size(self) -> float:
        """The most points that one call takes, which may be infinite."""

    @property
    def external(self) -> bool:
        """Whether it starts processes of its own, and holds them to the timeout itself."""

    def describe(self, description: Description) -> Description:
        """``description`` with all else that stored values depend on. Refuses what cannot be served."""

    def evaluate(self, call: Call) -> list[Outcome]:
        """An outcome for each point. Raises ``Failure`` if all have failed, ``CannotRun`` if all would."""

    def parts(self) -> dict[str, Any]:
        """By name, the code and the data that decide its values. A journal notes which have changed."""
