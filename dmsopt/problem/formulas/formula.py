"""One named formula of a problem."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from dmsopt.problem.formulas.tree import Name, Node


@dataclass(frozen=True)
class Formula:
    """Its ``text`` with the ``tree`` of that, or else a Python ``function``.

    ``uses`` are the names that it needs. Those of a function are found by calling it, so a function
    may read others at some points.
    """

    name: str
    text: str | None = None
    uses: tuple[Name, ...] = field(default=(), compare=False)
    tree: Node | None = field(default=None, compare=False, repr=False)
    function: Callable[[Any], Any] | None = field(default=None, compare=False, repr=False)
    of_inputs: bool = field(default=False, compare=False)
    """Whether it is known before the simulator runs."""

    by_case: bool = field(default=False, compare=False)
    """Whether it is a function that is called for each case, since it is of that case's inputs."""

    @property
    def is_stored(self) -> bool:
        """A journal has the values of a function but not its code, so they are looked up like an output."""
        return self.tree is None and self.function is None

    def __str__(self) -> str:
        text = " ".join((self.text or "").split())
        return f"the formula {self.name}" + f" = {text[:80]}{'…' * (len(text) > 80)}" * bool(text)
