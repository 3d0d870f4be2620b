"""``dmsopt run``: solve one problem, and leave its front, plot and journal in a directory."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import dmsopt
from dmsopt.analysis.text_table import printable
from dmsopt.api.run.health import lacks_an_output
from dmsopt.blackbox.program.executable import Executable
from dmsopt.cli.options import (
    INTERRUPTED,
    QuietOption,
    ResourceOption,
    RetriesOption,
    SchedulerOption,
    SeedOption,
    SourceArgument,
    TimeoutOption,
    WorkersOption,
    progress_watchers,
    with_given,
    with_workers,
)
from dmsopt.cli.out_directory import OutDirectory, out_path
from dmsopt.cli.settings import SetOption, with_settings
from dmsopt.cli.source import load_source
from dmsopt.core.errors import DmsoptError, InputError, JournalError
from dmsopt.io.journal.file import Journal, read_contents
from dmsopt.problem.problem import Problem
from dmsopt.records.outcome import FailureKind


def run(
    source: SourceArgument,
    method: Annotated[str | None, Option(metavar="NAME", help="The method; auto by default.")] = None,
    max_evals: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Most evaluations, those already in the journal included."),
    ] = None,
    max_time: Annotated[float | None, Option(metavar="SECONDS", help="Stop after this long.")] = None,
    patience: Annotated[
        int | None, Option(metavar="N", min=1, help="Stop after N evaluations without a meaningful gain.")
    ] = None,
    noisy: Annotated[
        bool | None,
        Option("--noisy/--exact", help="Whether the same point may give other outputs the next time."),
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resource: ResourceOption = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="For the journal, tables and plot; PROBLEM-run by default.")
    ] = None,
    seed: SeedOption = None,
    batch_size: Annotated[
        int | None, Option(metavar="N", min=1, help="Evaluations in flight; one per worker by default.")
    ] = None,
    asynchronous: Annotated[
        bool | None,
        Option("--asynchronous/--synchronous", help="Whether to go on without waiting for a batch."),
    ] = None,
    timeout: TimeoutOption = None,
    retries: RetriesOption = None,
    warm_start: Annotated[
        Path | None, Option(metavar="FILE", help="Known points: a table, a NOMAD history or a journal.")
    ] = None,
    settings: SetOption = None,
    keep: Annotated[bool, Option("--keep", help="Keep a program's working directories in DIR/work.")] = False,
    quiet: QuietOption = False,
) -> None:
    """Solve a problem. Running the same command again resumes.

    Options given here take precedence over those in a problem file.
    """
    problem, file_options, stem = load_source(source, remote=scheduler is not None)
    problem = with_settings(settings, problem)
    problem = problem if noisy is None else problem.replace(noisy=noisy)
    out = out_path(out, stem)
    overrides = with_given(
        with_workers({}, workers, scheduler, resource),
        method=method,
        max_evals=max_evals,
        max_time=max_time,
        patience=patience,
        seed=seed,
        batch_size=batch_size,
        asynchronous=asynchronous,
        timeout=timeout,
        retries=retries,
        warm_start=warm_start,
    )
    problem, options, writers = file_options.plan(problem, overrides)
    if keep:
        if not isinstance(problem.fun, Executable):
            raise InputError("--keep is for external programs; a Python function has no working directory")
        problem.fun.keep = (out / "work").absolute()
    out = out.absolute()  # the user's function may change directory
    journal = out / "journal.jsonl"
    _discard_if_unused(journal, problem)
    directory = OutDirectory(out, writers)
    options["progress"] = directory.watchers() + progress_watchers(quiet)
    try:
        result = dmsopt.minimize(problem, journal=journal, **options)
    except Exception as error:  # The user's own code may raise any, as in a cheap constraint.
        if isinstance(result_so_far := getattr(error, "result", None), dmsopt.Result):
            directory.write_or_warn(result_so_far)
        raise
    written = directory.write(result)
    if not quiet:
        for line in [*str(result).split("\n"), f"In {out}: {', '.join(written)}, {journal.name}"]:
            print(printable(line))
    if result.status == dmsopt.Status.INTERRUPTED:
        print("dmsopt: interrupted; run the same command again to resume", file=sys.stderr)
        raise typer.Exit(INTERRUPTED)
    if not len(result.X):
        raise DmsoptError(f"there is no front to write. {result.message}")


def _discard_if_unused(path: Path, problem: Problem) -> None:
    """A first attempt that got nothing, or no number from its template, must not lock out the next."""
    try:
        if path.stat().st_size > 10**7:  # surely in use, and slow to read twice
            return
        contents = read_contents(path)
    except (OSError, JournalError):
        return
    old, runs = contents.description, contents.runs
    if (
        any(
            not e.outcome.failure or e.outcome.kind is FailureKind.UNDEFINED or lacks_an_output(e.outcome)
            for e in runs
        )
        or old == problem.description
    ):
        return
    if not runs or old.fingerprint != problem.description.fingerprint:
        with Journal(path, old) as journal:
            if len(journal.contents.runs) == len(runs) and not journal.asked:
                path.unlink()
