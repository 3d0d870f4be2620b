"""Where a campaign's runs go: compact records that are committed, and raw tables that are not."""

import json
from dataclasses import dataclass
from pathlib import Path

import moocore
import numpy as np

import problems
from dmsopt.core.arrays import Array
from dmsopt.core.atomic import write_whole
from dmsopt.profiles import write_run
from profiles import scoring
from profiles.recorder import Recorder


@dataclass(frozen=True)
class Record:
    """What is kept of one run."""

    problem: str
    seed: int
    budget: int
    """In units of n + 1 evaluations."""
    evaluations: int
    cpu: float
    """The solver's own seconds."""
    scores: dict[str, float | None]
    """By budget: the score, or for one objective the error, which is None while nothing is feasible."""
    cut_short: str | None = None
    trace: list[list[float]] | None = None
    """For slow solvers: rows of evaluation, CPU time and objectives, for each point that joined the front."""


def trace(run: Recorder) -> list[list[float]]:
    """The feasible points that nothing earlier dominated or equalled, with objectives to 8 digits."""
    F, cpu = run.F, run.cpu
    rows = np.flatnonzero(scoring.feasible(run, scoring.CONSTRAINT_TOLERANCE * (run.q == 1)))
    # With time as one more objective, only an earlier point can dominate.
    rows = rows[moocore.is_nondominated(np.column_stack([F[rows], rows]))] if rows.size else rows
    return [[i + 1, float(f"{cpu[i]:.3g}"), *(float(f"{f:.8g}") for f in F[i])] for i in rows.tolist()]


@dataclass(frozen=True)
class Store:
    """One solver on one set: ``results/SET/SOLVER.jsonl`` and ``runs/SET/SOLVER/`` under ``root``."""

    root: Path
    collection: str
    solver: str

    @property
    def path(self) -> Path:
        return self.root / "results" / self.collection / f"{self.solver}.jsonl"

    def records(self) -> dict[tuple[str, int], Record]:
        """By problem and seed."""
        lines = self.path.read_text("utf-8").splitlines() if self.path.exists() else []
        return {(r.problem, r.seed): r for r in (Record(**json.loads(line)) for line in lines)}

    def keep(self, record: Record) -> None:
        self._write(self.records() | {(record.problem, record.seed): record})

    def forget(self, runs: list[tuple[str, int]]) -> None:
        self._write({key: record for key, record in self.records().items() if key not in runs})

    def write_raw(self, run: Recorder, seed: int) -> None:
        directory, name = self.root / "runs" / self.collection, str(run.problem.name)
        write_run(directory, self.solver, name, run.X, run.F, run.G, seed=seed, time=run.cpu)

    def can_export(self, record: Record) -> bool:
        return record.trace is not None or self._raw(record).exists()

    def export(self, record: Record, budget: int, directory: Path) -> None:
        """Write the run up to ``budget`` (n + 1) evaluations, as ``dmsopt profile`` reads it."""
        n = problems.get(record.problem).n_var
        table = self._values(record)
        table = table[table[:, 0] <= budget * (n + 1)]
        X, F = np.zeros((len(table), n)), table[:, 2:]  # Profiles use only the number of variables.
        write_run(
            directory,
            self.solver,
            record.problem,
            X,
            F,
            seed=record.seed,
            evaluation=table[:, 0],
            time=table[:, 1],
        )

    def _values(self, record: Record) -> Array:
        """Rows of evaluation, CPU time and objectives, which are NaN where infeasible."""
        problem = problems.get(record.problem)
        n, q = problem.n_var, problem.n_obj or 1
        if not self._raw(record).exists():
            return np.array([*(record.trace or []), [record.evaluations, record.cpu, *[np.nan] * q]])
        raw = np.loadtxt(self._raw(record), delimiter=",", skiprows=1, ndmin=2)
        feasible = (raw[:, n + q : -1] <= scoring.CONSTRAINT_TOLERANCE * (q == 1)).all(axis=1, keepdims=True)
        F = np.where(feasible, raw[:, n : n + q], np.nan)
        return np.column_stack([np.arange(1, len(raw) + 1), raw[:, -1], F])

    def _raw(self, record: Record) -> Path:
        return self.root / "runs" / self.collection / self.solver / f"{record.problem}.{record.seed}.csv"

    def _write(self, records: dict[tuple[str, int], Record]) -> None:
        rows = ({k: v for k, v in vars(records[key]).items() if v is not None} for key in sorted(records))
        write_whole(self.path, "".join(json.dumps(row, separators=(",", ":")) + "\n" for row in rows))
