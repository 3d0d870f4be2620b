"""One problem in two forms: with its formulas stated, and with them hidden in the function."""

import subprocess
import tempfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dmsopt import Problem
from dmsopt.core.arrays import Array
from dmsopt.core.names import numbered
from dmsopt.problem.goals import Goals

Design: TypeAlias = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Study:
    """The arguments of a ``Problem``. ``parameters`` makes them, and ``program`` is one that it needs."""

    simulate: Callable[[Design], dict[str, Any]]
    variables: dict[str, Any]
    formulas: dict[str, str]
    objectives: list[str]
    limits: dict[str, tuple[float | None, float | None]] = field(default_factory=dict)
    parameters: Callable[[], dict[str, Any]] = dict
    program: str | None = None
    constraints: str | None = None

    def stated(self) -> Problem:
        return Problem(
            self.simulate,
            variables=self.variables,
            parameters=self.parameters(),
            formulas=self.formulas,
            objectives=self.objectives,
            limits=self.limits,
            constraints=self.constraints,
        )

    def hidden(self) -> Problem:
        """The function returns each objective, and the worst entry of each limit, like a wrapper script."""
        description = self.stated().description
        goals, sides = Goals(description), description.sides
        objectives, limited = numbered("f", len(self.objectives)), numbered("g", len(sides))

        def wrapper(design: Design) -> dict[str, float]:
            F, G = goals.apply(description.point(design), self.simulate(design))
            return dict(zip([*objectives, *limited], [*F, *G], strict=True))

        return Problem(
            wrapper,
            variables=self.variables,
            objectives=objectives,
            limits=dict.fromkeys(limited, (None, 0)),
            constraints=self.constraints,
        )


def measured(name: str, values: Array, deviation: float) -> Array:
    """The values with normal errors, which are the same in every run."""
    return values + deviation * np.random.RandomState(zlib.crc32(name.encode())).standard_normal(len(values))


def run(command: list[str], name: str, text: str, result: str) -> str:
    """The ``result`` file of a command that is run beside an input file of that ``name``."""
    with tempfile.TemporaryDirectory() as directory:
        Path(directory, name).write_text(text, encoding="utf-8")
        subprocess.run(command, cwd=directory, capture_output=True, timeout=60, check=True)
        return Path(directory, result).read_text("utf-8")


def ngspice(circuit: str, analysis: str, vector: str) -> Array:
    """The values of a vector in one analysis of a circuit."""
    netlist = f"Benchmark\n{circuit}\n.control\n{analysis}\nwrdata out.txt {vector}\nquit 0\n.endc\n.end\n"
    return np.loadtxt(run(["ngspice", "-b", "in.cir"], "in.cir", netlist, "out.txt").splitlines())[:, 1]
