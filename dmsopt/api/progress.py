"""The progress display."""

import sys
from typing import Self

import numpy as np

from dmsopt.core.description import Description
from dmsopt.core.records import Evaluation
from dmsopt.engine.front import Front


def wanted_by_default() -> bool:
    """Whether we are in a terminal or a notebook."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


class Display:
    """A bar with the evaluations made, the size of the front or the best value, and the failures."""

    def __init__(self, description: Description, max_evals: int | None, stored: list[Evaluation]) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

        # In a notebook, a plain line redrawn in place needs no widgets extension.
        notebook = "ipykernel" in sys.modules
        # What the function writes to stderr passes through this console, and must stay text.
        console = Console(
            stderr=not notebook,
            force_jupyter=False,
            force_terminal=notebook or None,
            markup=False,
            emoji=False,
            highlight=False,
        )
        # The last column parts the bar from whatever the function prints to stdout.
        columns = BarColumn(24), MofNCompleteColumn(), TimeElapsedColumn(), "{task.description}", " "
        self._bar = Progress(*columns, console=console, refresh_per_second=4, redirect_stdout=False)
        self._task = self._bar.add_task("starting", total=max_evals)
        self._description, self._front = description, Front()
        self._failed = 0
        for evaluation in stored:
            self.add(evaluation)

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._bar.stop()

    def add(self, evaluation: Evaluation) -> None:
        outcome = evaluation.outcome
        self._failed += outcome.failure is not None
        if evaluation.allowed and outcome.failure is None and max(outcome.g, default=0) <= 0:
            self._description = self._description.with_objectives(len(outcome.f))
            self._front.add(evaluation.id, np.array(outcome.f) * self._description.signs, 0)

    def show(self, nfev: int, workers: int) -> None:
        if not self._front:
            text = "nothing feasible yet"
        elif self._front.F.shape[1] == 1:
            text = f"best {self._front.F[0, 0] * self._description.signs[0]:.8g}"
        else:
            text = f"{len(self._front)} on the front"
        if self._failed:
            text += f", {self._failed} failed"
        if workers != 1:
            text += f", {workers} workers" if workers else ", waiting for workers"
        self._bar.update(self._task, completed=nfev, description=text)
