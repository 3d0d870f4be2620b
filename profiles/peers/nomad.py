"""NOMAD 4 through PyNomadBBO: MADS for one objective and DMulti-MADS for several.

NOMAD keeps process-wide state and can crash or stall, so each run has its own process, which
writes every evaluation to a file as it is made.
"""

import multiprocessing
import signal
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from dmsopt.problem.problem import Problem
from profiles.recorder import Recorder

TIME_LIMIT = 600.0
"""CPU seconds, so that a busy machine does not weaken NOMAD. A longer run keeps the evaluations it made."""


def parameters(problem: Problem, budget: int, seed: int) -> list[str]:
    """The defaults, with constraints under the progressive barrier."""
    n, q = problem.n_var, problem.n_obj or 1
    lines = [f"DIMENSION {n}", "BB_OUTPUT_TYPE" + " OBJ" * q + " PB" * problem.n_con]
    lines += [f"MAX_BB_EVAL {budget}", f"SEED {seed}", "DISPLAY_DEGREE 0"]
    for keyword, bounds in ("LOWER_BOUND", problem.lower), ("UPPER_BOUND", problem.upper):
        if np.isfinite(bounds).any():
            values = " ".join(repr(v) if np.isfinite(v) else "-" for v in bounds.tolist())
            lines.append(f"{keyword} ( {values} )")
    if problem.granularity.any():
        lines.append(f"GRANULARITY ( {' '.join(map(repr, problem.granularity.tolist()))} )")
    if q > 1:
        # DMulti-MADS does not support the default direction type and ordering, which need one objective.
        lines += ["DMULTIMADS_OPTIMIZATION yes", "DIRECTION_TYPE ORTHO N+1 NEG"]
        lines += ["EVAL_QUEUE_SORT DIR_LAST_SUCCESS", f"LH_SEARCH {n + 1} 0"]
    return lines


def _solve(problem: Problem, budget: int, seed: int, time_limit: float, path: Path) -> None:
    import PyNomad

    signal.setitimer(signal.ITIMER_PROF, time_limit)  # Ends the process, even inside NOMAD's own code.
    x0 = (problem.lower + problem.upper) / 2 if problem.x0 is None else problem.x0[0]
    with path.open("ab", buffering=0) as log:
        run = Recorder(problem)

        def blackbox(point: Any) -> bool:
            values = np.append(*run([point.get_coord(i) for i in range(point.size())]))
            log.write(run.rows[-1].tobytes())
            point.setBBO(" ".join(map(repr, values.tolist())).encode())
            return not np.isnan(values[0])

        PyNomad.optimize(blackbox, x0.tolist(), [], [], parameters(problem, budget, seed))


def nomad(run: Recorder, budget: int, seed: int, time_limit: float = TIME_LIMIT) -> None:
    """Start from ``x0``, or else from the centre of the box."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "problems.harder"])
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "evaluations"
        path.touch()
        process = context.Process(target=_solve, args=(run.problem, budget, seed, time_limit, path))
        process.start()
        try:
            process.join(20 * time_limit + 60)  # For a process that hangs without using the CPU.
            status = process.exitcode
        finally:
            process.kill()
            process.join()
        values = np.fromfile(path)
    run.rows = list(values[: len(values) // run.width * run.width].reshape(-1, run.width))
    if status and not run.rows:
        raise RuntimeError(f"NOMAD ended with status {status} before its first evaluation")
    if status != 0:
        run.cut_short = "timed out" if status in (None, -signal.SIGPROF) else "crashed"
