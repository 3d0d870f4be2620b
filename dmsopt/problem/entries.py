"""The names of a vector's entries and of an output's cases, such as ``modes[1]`` and ``sag[snow]``."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

_ENTRY = re.compile(r"(.+)\[(\d{1,9})\]", re.DOTALL)


def entry_names(name: str, size: int) -> list[str]:
    return [f"{name}[{i}]" for i in range(size)]


def split_entry(name: str) -> tuple[str, int | None]:
    """``("modes", 1)`` for "modes[1]", and ``(name, None)`` for a name without an index."""
    found = _ENTRY.fullmatch(name) if name.endswith("]") else None
    return (found[1], int(found[2])) if found else (name, None)


def in_case(name: str, case: str) -> str:
    """The name of an output in one case. The case comes before an index, as in "modes[snow][1]"."""
    vector, index = split_entry(name)
    return f"{name}[{case}]" if index is None else f"{in_case(vector, case)}[{index}]"


def split_case(name: str, cases: Collection[str]) -> tuple[str, str | None]:
    """The reverse of ``in_case``, which also reads the case in quotes. The case is None if there is none."""
    vector, index = split_entry(name)
    if index is not None:
        vector, case = split_case(vector, cases)
        return f"{vector}[{index}]", case
    for case in cases if name.endswith("]") else ():
        for suffix in f"[{case}]", f'["{case}"]', f"['{case}']":
            if name.endswith(suffix):
                return name.removesuffix(suffix), case
    return name, None


def find_output(outputs: Mapping[str, Any], name: str, leading: int = 0) -> Any:
    """The output of this name, or else that entry of a vector; None if there is neither.

    The outputs have ``leading`` axes for points before the axis of a vector.
    """
    if (value := outputs.get(name)) is not None:
        return value
    vector, index = split_entry(name)
    if index is None or (value := outputs.get(vector)) is None or isinstance(value, str):
        return None
    if np.ndim(value) <= leading:  # A table cannot tell a vector of one entry from a number.
        return value if index == 0 else None
    return value[..., index][()] if index < value.shape[-1] else None


class ByCase(list):
    """An output's value in each case. The name of a case serves as an index too."""

    def __init__(self, values: Iterable[Any] = (), cases: Iterable[str] = ()) -> None:
        super().__init__(values)
        self.cases = tuple(cases)

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(_place(index, self.cases))


class ArrayByCase(np.ndarray):
    """Like ``ByCase``, for calculating. What is calculated from it has no names for its cases."""

    cases: tuple[str, ...] = ()

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[_place(index, self.cases)]

    def __array_wrap__(self, array: np.ndarray, *context: Any) -> Any:
        return np.asarray(array)[()]


def _place(index: Any, cases: tuple[str, ...]) -> Any:
    if not isinstance(index, str):
        return index
    if index not in cases:
        raise KeyError(f"there is no case {index!r}, only {', '.join(cases)}")
    return cases.index(index)
