"""Running given designs, with the workers, the timeout and the journal of a run."""

import copy
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from dmsopt.api.evaluate.evaluated import Evaluated, Rows
from dmsopt.api.evaluate.plan import Plan
from dmsopt.api.problem_files import with_file_options
from dmsopt.api.result import Status
from dmsopt.api.run import loop
from dmsopt.api.run.health import Health
from dmsopt.api.run.interrupts import Interrupts
from dmsopt.api.run.progress import Watcher, default_watchers
from dmsopt.api.run.workers import Workers
from dmsopt.api.setup import read_problem
from dmsopt.blackbox.fingerprint import digests_of
from dmsopt.blackbox.program.executable import Executable
from dmsopt.core import checks
from dmsopt.core.errors import InputError, JournalError
from dmsopt.executors.cases import OverCases
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.executors.protocol import Evaluator
from dmsopt.io.journal.file import Journal, read_contents
from dmsopt.io.tables.given import given_designs
from dmsopt.problem.designs import Design, changed_parameters, parameter_values
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import WARM_START, Evaluation

FilePath = str | os.PathLike[str]


@with_file_options
def evaluate(
    problem: Any,
    designs: Any,
    *,
    parameters: Mapping[str, Any] | None = None,
    replicates: int = 1,
    keep: FilePath | None = None,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    resources: Mapping[str, float] | None = None,
    timeout: float | None = None,
    retries: int = 0,
    journal: FilePath | None = None,
    progress: bool | None = None,
    **problem_keywords: Any,
) -> Evaluated:
    """Run the given designs. The result's history has them in that order, and its text compares them.

    Parameters
    ----------
    problem, **problem_keywords
        As in ``minimize``.
    designs
        Dicts, as from ``Problem.sample`` or ``Result.designs``; rows of an array; a DataFrame; or the path of
        a table. A design may set parameters. One that does, or that lies beyond a bound, between steps or
        outside a cheap constraint, is run all the same, but is not ``allowed`` and never enters a front.
    parameters
        Other values for some of the problem's parameters, such as a finer mesh.
    replicates
        So many evaluations of each design, with those in the journal.
    keep
        A directory for a program's working directories. Designs that are known are then run again.
    journal
        That of a run, or a new one. What it holds is not run again, and what is new is added to it.
        A later run learns from those, at no cost to its budget.
    seed, workers, client, resources, timeout, retries, progress
        As in ``minimize``.

    After Ctrl-C or SIGTERM, the result holds the designs that had finished.
    """
    stated = read_problem(problem, problem_keywords.pop("bounds", None), problem_keywords, evaluate)
    wanted = read_problem(stated, None, {"parameters": parameters}, evaluate)
    given = _read(designs, wanted, parameters or {})
    replicates, seed = checks.whole("replicates", replicates), checks.whole("seed", seed, least=0)
    place = Workers(workers, client, resources)
    own = _as_in_journal(stated, journal)
    blackbox = GuardedBlackbox(_keeping(own, keep), timeout=timeout, retries=retries, seed=seed)
    values = parameter_values(wanted.description)
    to_run = [
        Design(x, changed_parameters(values | dict(changes), own.description) if values else ())
        for x, changes in given
    ]
    watchers = progress if isinstance(progress, list) else default_watchers(progress)
    with nullcontext() if journal is None else _opened(journal, own) as book:
        noisy, fresh = wanted.description.noisy or own.description.noisy, keep is not None
        plan = Plan(own, to_run, book, replicates=replicates, noisy=noisy, fresh=fresh, timeout=timeout)
        rows = Rows(wanted, [design for design in given for _ in range(replicates)], plan)
        return _Sitting(plan, rows, book, watchers).until_done(lambda stop: place.start(blackbox, stop))


def _read(designs: Any, problem: Problem, parameters: Mapping[str, Any]) -> list[Design]:
    given = given_designs(designs, problem.description)
    for name in (name for design in given for name, _ in design.parameters if name in parameters):
        raise InputError(f"{name} has one value in parameters and another in a design; drop one of the two")
    return given


def _as_in_journal(problem: Problem, path: FilePath | None) -> Problem:
    """The problem with the parameters and the noise that its run had, so that the run's result stays."""
    if not isinstance(path, str | os.PathLike):
        return problem
    try:
        stored = read_contents(path).description
    except JournalError:  # Opening it creates it, or tells what is wrong.
        return problem
    today, changes = dict(problem.description.parameters), dict[str, Any]()
    if differing := {
        name: value
        for name, value in stored.parameters
        if today.get(name, value) != value and isinstance(value, str) == isinstance(today[name], str)
    }:
        changes["parameters"] = differing
    if stored.noisy != problem.description.noisy:
        changes["noisy"] = stored.noisy
    return problem.replace(**changes) if changes else problem


def _keeping(problem: Problem, keep: FilePath | None) -> Problem:
    if keep is None:
        return problem
    if not isinstance(problem.fun, Executable):
        raise InputError("keep is for external programs; a Python function has no working directory")
    if not isinstance(keep, str | os.PathLike) or os.path.isfile(keep):  # noqa: PTH113 (it never raises)
        raise InputError(f"keep must be the path of a directory, which {keep!r} is not")
    program, problem = copy.copy(problem.fun), copy.copy(problem)
    program.keep, problem.fun = Path(keep).expanduser().absolute(), program
    return problem


@contextmanager
def _opened(path: FilePath, problem: Problem) -> Iterator[Journal]:
    digests = digests_of(problem.fun, problem.description)
    with Journal(path, problem.description, problem.constraints.allow, digests, keep_ending=True) as journal:
        yield journal


class _Sitting:
    """Carries out a plan, under the same watch for signals and a broken blackbox as a run."""

    def __init__(self, plan: Plan, rows: Rows, journal: Journal | None, watchers: Sequence[Watcher]) -> None:
        self._plan, self._rows, self._journal, self._watchers = plan, rows, journal, watchers
        self._interrupts, self._health = Interrupts(), Health(plan)
        plan.record = self._record

    def until_done(self, start_evaluator: Callable[[Interrupts], Evaluator]) -> Evaluated:
        plan, journal = self._plan, self._journal
        try:
            with self._interrupts.armed(None), suppress(KeyboardInterrupt):
                if not plan.finished:
                    self._evaluate(start_evaluator)
        except Exception as error:
            if journal:
                with suppress(JournalError):
                    journal.void(self._health.void & plan.new.keys())
            vars(error).setdefault("result", self._rows.result(Status.ERROR))
            raise
        result = self._rows.result(Status.EVALUATED if plan.finished else Status.INTERRUPTED)
        if journal:
            if all(e.outcome.crashed for e in plan.new.values()):  # The fault may lie with the blackbox.
                journal.void(plan.new.keys())
            if not journal.asks and all(run.step == WARM_START for run in journal.contents.runs):
                journal.finish(result.status, "Given designs were evaluated, and no search was run.", 0)
        return result

    def _evaluate(self, start_evaluator: Callable[[Interrupts], Evaluator]) -> None:
        plan = self._plan
        with ExitStack() as stack:
            for watcher in self._watchers:
                stack.enter_context(watcher.watching(plan.total))
            evaluator = start_evaluator(self._interrupts)
            stack.callback(evaluator.close)
            if cases := plan.problem.description.case_names:
                evaluator = OverCases(evaluator, cases, plan.begun, plan.record_case)

            def interrupted() -> bool:
                for watcher in self._watchers:
                    watcher.look(self._rows.so_far, evaluator.slots())
                return self._interrupts.status is not None

            def stop() -> bool:
                self._health.refuse_broken()
                self._health.refuse_outage(evaluator, interrupted, last=False)
                return interrupted()

            loop.run(plan, evaluator, None, stop)
            self._health.refuse_outage(evaluator, interrupted, last=True)
            for watcher in self._watchers:
                watcher.finish(self._rows.so_far())

    def _record(self, evaluation: Evaluation) -> None:
        self._health.pass_on_warnings(evaluation.outcome)
        self._health.add(evaluation)
