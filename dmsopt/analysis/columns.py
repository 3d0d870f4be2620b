"""The meaning of the columns in other solvers' tables."""

import re
from collections.abc import Sequence

import numpy as np

from dmsopt.core.arrays import Array, Mask

COUNTERS = ("evaluation", "block", "time")

FAILURE = 1e20
"""Simulators written for NOMAD print this for a failure."""


def lettered(names: Sequence[str], letter: str) -> list[int]:
    """The positions of the names such as f, F1, f_2 or f[0] for ``letter`` f, ordered by their numbers."""
    found = [j for j, name in enumerate(names) if re.fullmatch(rf"{letter}([\W\d_].*)?", name, re.I | re.S)]
    return sorted(found, key=lambda j: [int(number) for number in re.findall(r"\d+", names[j])[:1]])


def usable(F: Array, G: Array) -> Mask:
    """The rows that did not fail and have every constraint ≤ 0."""
    return np.all(np.abs(F) < FAILURE, axis=1) & np.all(G <= 0, axis=1)
