"""The main entry point."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing, nullcontext
from typing import Any

from dmsopt.api.problem_files import with_file_options
from dmsopt.api.result import Result
from dmsopt.api.run.health import lacks_an_output
from dmsopt.api.run.interrupts import Interrupts
from dmsopt.api.run.progress import default_watchers
from dmsopt.api.run.simulation import Simulation, simulated_cluster
from dmsopt.api.run.simulator import CheapSimulator
from dmsopt.api.run.sitting import Run, StoppingRules
from dmsopt.api.run.workers import Workers
from dmsopt.api.setup import Setup, read_problem
from dmsopt.api.supplied.warm_start import WarmStart
from dmsopt.blackbox.absent import evaluated_elsewhere
from dmsopt.blackbox.fingerprint import digests_of
from dmsopt.blackbox.surrogate import surrogate_variant
from dmsopt.core import checks
from dmsopt.core.errors import InputError
from dmsopt.engine.driver import Trial
from dmsopt.engine.steps import Method
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.protocol import Evaluator
from dmsopt.io.journal.book import Book
from dmsopt.io.journal.contents import Ask
from dmsopt.io.journal.file import Journal
from dmsopt.problem.parameters import Variant
from dmsopt.records.outcome import WARM_START, Evaluation


@with_file_options
def minimize(
    problem: Any,
    bounds: Any = None,
    *,
    method: str | Method = "auto",
    max_evals: int | None = None,
    max_time: float | None = None,
    target: float | None = None,
    patience: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    resources: Mapping[str, float] | None = None,
    batch_size: int | None = None,
    asynchronous: bool = False,
    simulate: Simulation | None = None,
    timeout: float | None = None,
    retries: int = 0,
    journal: str | os.PathLike[str] | None = None,
    warm_start: Any = None,
    callback: Callable[[Result], Any] | None = None,
    progress: bool | None = None,
    **problem_keywords: Any,
) -> Result:
    """Find the Pareto front of a blackbox, or its minimum if it has one objective.

    Parameters
    ----------
    problem, bounds, **problem_keywords
        A function, a ``Problem``, a pymoo problem or the path of a problem file, and any of ``Problem``'s
        own arguments: ``variables``, ``objectives``, ``limits``, ``constraints``, ``x0`` and the others.
    method
        "auto", "dms", "boostdms", "parallel-boostdms", "mads", "ce-mads", "lowess-mads",
        "coop-mads", "psd-mads", or an object from ``dmsopt.methods``.
    max_evals, max_time
        The most designs to evaluate, with those in the journal, and the most seconds for this call. With
        neither, "auto" stops at 200(n + 1) evaluations and the others at 20,000. Retries are not counted.
        Nor are up to three points that are run again after many failures in a row, to detect an outage.
        Under "auto", a run of the ``surrogate`` counts as ``surrogate_cost`` of an evaluation.
    target
        With one objective, stop at a feasible point that is at least this good.
    patience
        Stop after this many evaluations without a meaningful gain: 1% of the front's extent, or
        0.1% of a single objective.
    seed
        The same seed gives the same synchronous run.
    workers, client
        A number of local dask processes; or a ``distributed.Client`` or scheduler address, which is
        left open. By default the function runs in this process.
    resources
        With ``client``, the dask worker resources that one evaluation needs, as in ``{"GPU": 1}``.
    batch_size
        Evaluations to keep in flight; by default the number of workers. With it fixed, a
        synchronous run does not depend on the workers.
    asynchronous
        Give a worker a new point as soon as it is free. Faster, but runs do not repeat exactly.
    simulate
        A ``Simulation``: run ``workers`` imaginary workers on a simulated clock.
    timeout, retries
        Seconds allowed for one evaluation, and further attempts after a crash or a timeout.
    journal
        A file that records every evaluation. If it exists, the run resumes from it.
    warm_start
        Points with known values: ``(X, F)``, ``(X, F, G)``, a ``History``, or the path of a table,
        a NOMAD history or another journal. They cost no budget.
    callback
        Called with the ``Result`` so far after each evaluation. It stops the run by returning True
        or raising StopIteration, whose text becomes the result's message.
    progress
        Show a progress bar; by default in a terminal or a notebook. Elsewhere, True prints plain lines.

    Ctrl-C and SIGTERM end the run like a limit does: the result so far is returned.
    """
    problem = read_problem(problem, bounds, problem_keywords, minimize)
    if problem.fun is evaluated_elsewhere:
        raise InputError("the problem's file has no command; add one, or make the evaluations with Optimizer")
    rules = StoppingRules(max_time, target, patience, callback)
    rules.check_objectives(problem.n_obj)
    limited = max_time is not None
    setup = Setup(
        problem, method, seed=seed, max_evals=max_evals, batch_size=batch_size, otherwise_limited=limited
    )
    place, asynchronous = Workers(workers, client, resources), checks.flag("asynchronous", asynchronous)
    if simulate is not None and (not isinstance(simulate, Simulation) or client is not None or journal):
        raise InputError(
            "simulate takes a dmsopt.Simulation, and goes with workers=N but no client or journal"
        )
    blackbox = GuardedBlackbox(
        problem, timeout=timeout, retries=retries, seed=setup.seed, with_surrogate=setup.uses_surrogate
    )
    coarse = surrogate_variant(problem) if setup.uses_surrogate else None
    supplied = WarmStart(warm_start, problem)

    def start_evaluator(interrupts: Interrupts) -> Evaluator:
        if simulate is not None:
            return simulated_cluster(simulate, blackbox, place.count or 1, setup.seed)
        return place.start(blackbox, interrupts)

    with (
        closing(CheapSimulator(problem, timeout)) as simulator,
        nullcontext()
        if journal is None
        else Journal(
            journal,
            problem.description,
            problem.constraints.allow,
            digests_of(problem.fun, problem.description),
        ) as book,
    ):
        if book and not any(e.f for e in book.evaluations):
            # They were kept in case the problem misnamed an output. It was the function that lacked one.
            book.void([e.id for e in book.evaluations if lacks_an_output(e.outcome)])
        stored = supplied.add_to(records := book or Book(problem.description))
        driver = setup.driver(
            stored + _coarse_runs(book, coarse) if book else stored,
            asynchronous=asynchronous,
            simulator=simulator,
            unfinished=_unfinished(book, setup, coarse) if book else (),
            taken=book.contents.ids if book else (),
            surrogate=coarse,
        )
        # The command line brings its own watchers.
        watchers = progress if isinstance(progress, list) else default_watchers(progress)
        run = Run(setup, driver, book, rules, watchers, records.changed)
        simulator.stopping = lambda: run.interrupts.status
        return run.until_done(start_evaluator, real_time=simulate is None)


def _coarse_runs(journal: Journal, variant: Variant | None) -> list[Evaluation]:
    """Those of today's coarse model. If nothing has worked, the cause may be mended, so they run again."""
    runs = [e for e in journal.contents.view.coarse if e.outcome.variant == variant]
    return runs if any(e.f for e in runs) or any(e.f for e in journal.evaluations) else []


def _unfinished(journal: Journal, setup: Setup, coarse: Variant | None) -> list[Trial]:
    """The designs that lack a case, and the points left pending by ``ask`` as far as the budget goes."""
    max_evals = setup.max_evals
    unfinished = journal.contents.view.unfinished
    begun: list[Evaluation | Ask] = [e for e in unfinished if not e.outcome.variant.surrogate]
    spent = len(begun) + sum(e.step != WARM_START for e in journal.evaluations)
    asked = [ask for ask in journal.asked.values() if setup.problem._allows(ask.x)]
    begun += asked if max_evals is None else asked[: max(max_evals - spent, 0)]
    trials = [Trial(one.id, one.x, one.step, one.block, one.batch_size) for one in begun]
    rough = (e for e in unfinished if e.outcome.variant == coarse)
    return trials + [Trial(e.id, e.x, e.step, e.block, e.batch_size, e.outcome.variant) for e in rough]
