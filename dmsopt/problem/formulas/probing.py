"""Finding the names that a formula needs if it is a Python function, by calling it with made-up outputs."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from dmsopt.problem.description import Description
from dmsopt.problem.entries import ArrayByCase, split_case
from dmsopt.problem.formulas.tree import Name
from dmsopt.problem.scope import PointView, Scope

_SIZE = 100
"""Of a made-up vector, for a function that takes entries of an output."""


def names_read(function: Callable[[Any], Any], description: Description) -> tuple[Name, ...]:
    """The inputs and numeric outputs that a function reads whatever the outputs are, as far as that shows.

    There are none if it cannot be told whether the function needs an output.
    """
    probes, returned = [], True
    for number in 1.0, 0.0, -1.0:
        for size in None, _SIZE:
            probes.append(probe := _Probe(description, number, size))
            with suppress(Exception), np.errstate(all="ignore"):
                function(probe)
                break
        else:
            returned = False
    last_tries = {probe.number: probe.read for probe in probes}
    texts = {name for probe in probes for name in probe.texts}
    always = [name for name in probe.read if all(name in read for read in last_tries.values())]
    always = [name for name in always if name not in texts]
    if (texts or not returned) and not any(map(description.is_output, always)):
        return ()
    return tuple(Name(*split_case(name, description.case_names)) for name in always)


class _Number(np.float64):
    """A made-up output, which tells when it is used as a text."""

    used_as_text: Callable[[], None]

    def __eq__(self, other: object) -> Any:
        return self.used_as_text() if isinstance(other, str) else super().__eq__(other)

    def __ne__(self, other: object) -> Any:
        return not self == other if isinstance(other, str) else super().__ne__(other)

    def __contains__(self, other: object) -> bool:
        return bool(self == other)

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(str, name):
            self.used_as_text()
            return getattr("", name)
        raise AttributeError(name)

    __hash__ = np.float64.__hash__


class _Probe(PointView):
    """Notes the names that are ``read``, and makes up a value for each that is no input."""

    def __init__(self, description: Description, number: float, size: int | None) -> None:
        super().__init__(Scope(description, description.resting, {}), description.resting, {}, None)
        self._description, self.number, self._size = description, number, size
        self.read: dict[str, None] = {}
        self.texts: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.read[name], cases = None, self._description.case_names
        if not self._description.is_output(name):
            return super().__getitem__(name)
        shape = () if self._size is None else (self._size,)
        if cases and split_case(name, cases)[1] is None:
            by_case = np.full((len(cases), *shape), self.number).view(ArrayByCase)
            by_case.cases = cases
            return by_case
        if shape:
            return np.full(shape, self.number)
        number = _Number(self.number)
        number.used_as_text = lambda: self.texts.add(name)
        return number

    def get(self, name: str, default: Any = None) -> Any:
        if self._description.is_output(name):
            raise LookupError("an output that may be missing is not needed, but the formula must wait for it")
        return super().get(name, default)

    def __iter__(self) -> Iterator[str]:
        raise LookupError("a function that goes through all the names may read any output")
