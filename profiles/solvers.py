"""The solvers that a campaign can run, by name. Add a variant of ours with ``ours(method)``."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dmsopt
from profiles.recorder import Recorder


@dataclass(frozen=True)
class Solver:
    """``solve(run, max_evals, seed)`` evaluates points through the recorder ``run``."""

    solve: Callable[[Recorder, int, int], None]
    one_objective: bool = True
    several_objectives: bool = True
    slow: bool = False
    """If true, enough of each run is kept to draw the profiles without running it again."""
    max_budget: int | None = None
    """The largest affordable budget, in units of n + 1 evaluations."""


def ours(method: str | Callable[[], Any], **options: Any) -> Solver:
    """A method's name, or a function that builds a method object; ``options`` go to ``minimize``."""

    def solve(run: Recorder, max_evals: int, seed: int) -> None:
        result = dmsopt.minimize(
            run.problem.replace(fun=run.fun),
            method=method if isinstance(method, str) else method(),
            max_evals=max_evals,
            seed=seed,
            progress=False,
            **options,
        )
        if result.status is dmsopt.Status.INTERRUPTED:  # A run cut short must not be scored.
            raise KeyboardInterrupt

    return Solver(solve)


def peer(path: str, **options: Any) -> Callable[[Recorder, int, int], None]:
    """The function ``module.name`` of ``profiles.peers``, imported when it first runs."""
    module, name = f"profiles.peers.{path}".rsplit(".", 1)
    return lambda *arguments: getattr(importlib.import_module(module), name)(*arguments, **options)


PEERS = {
    "nomad": Solver(peer("nomad.nomad"), slow=True),
    "nsga2-20": Solver(peer("evolutionary.nsga2", population=20), one_objective=False),
    "nsga2-100": Solver(peer("evolutionary.nsga2", population=100), one_objective=False),
    "sms-emoa-20": Solver(peer("evolutionary.sms_emoa", population=20), one_objective=False),
    "sms-emoa-100": Solver(peer("evolutionary.sms_emoa", population=100), one_objective=False),
    "tpe": Solver(peer("bayesian.tpe"), one_objective=False, slow=True, max_budget=30),
    "gp-sampler": Solver(peer("bayesian.gp"), one_objective=False, slow=True, max_budget=10),
    "cobyqa": Solver(peer("cobyqa.cobyqa"), several_objectives=False, slow=True),
}


SOLVERS: dict[str, Solver] = {
    "auto": ours("auto"),
    "auto-fast": ours("auto-fast"),
    "dms": ours("dms"),
    "boostdms": ours("boostdms"),
    "parallel-boostdms": ours("parallel-boostdms"),
    "mads": ours("mads"),
    "ce-mads": ours("ce-mads"),
    "lowess-mads": ours("lowess-mads"),
    **PEERS,
}
