"""front.csv: one header row, then the variables, objectives and constraints of each point."""

import os
from pathlib import Path

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.atomic import write_whole
from dmsopt.core.description import Description
from dmsopt.core.errors import InputError
from dmsopt.io.cells import guard


def write_front(path: str | os.PathLike[str], description: Description, X: Array, F: Array, G: Array) -> None:
    """Write ``X`` (k, n), ``F`` (k, q) and ``G`` (k, m) so that every float reads back exactly.

    A reader sees the old file or the new one, never a part.
    """
    known = description.with_objectives(F.shape[1])
    names = [guard(name) for name in known.variables + known.objectives + known.constraints]
    whole = [step > 0 and step % 1 == 0 for step in known.granularity] + [False] * (F.shape[1] + G.shape[1])
    lines = [",".join(map(_quoted, names))]
    for row in np.hstack([X, F, G], dtype=float).tolist():
        cells = (int(v) if w and v.is_integer() else v for v, w in zip(row, whole, strict=True))
        lines.append(",".join(map(repr, cells)))
    try:
        write_whole(Path(path).expanduser().resolve(), "\n".join(lines) + "\n")
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; check the path and the free space"
        ) from None


def _quoted(name: str) -> str:
    """In quotes unless it is one plain word, so that no reader takes a part of it for a separator."""
    return name if name.isidentifier() else '"' + name.replace('"', '""') + '"'
