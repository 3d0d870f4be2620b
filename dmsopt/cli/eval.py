"""``dmsopt eval``: run given designs, or predict them, and compare them with what a run has stored."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from dmsopt.analysis.side_by_side import SideBySide, shown
from dmsopt.analysis.text_table import printable, text_table
from dmsopt.api.evaluate.evaluate import evaluate
from dmsopt.api.evaluate.evaluated import Evaluated
from dmsopt.api.result import Result, Status
from dmsopt.cli.designs import read_tolerances, stored_designs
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
from dmsopt.cli.settings import SetOption, read_settings
from dmsopt.cli.source import load_source
from dmsopt.core.errors import BlackboxError, InputError, JournalError
from dmsopt.io.journal.file import read_contents
from dmsopt.io.journal.reconcile import Irreconcilable, reconcile
from dmsopt.io.tables.given import given_designs
from dmsopt.problem.entries import split_case
from dmsopt.problem.problem import Problem
from dmsopt.records.export import error_column, write_csv

_FROM_THE_FILE = "seed", "workers", "client", "resources", "timeout", "retries"
"""The options of a problem file that apply here. The others are for a search."""


def evaluate_designs(
    source: SourceArgument,
    design: Annotated[
        list[str] | None,
        Option(
            metavar="N",
            help="A number in history.csv, an objective (its best design), 'suggested' or 'front'.",
        ),
    ] = None,
    table: Annotated[Path | None, Option(metavar="FILE", help="A table with a design in each row.")] = None,
    sample: Annotated[
        int | None,
        Option(metavar="N", min=1, help="N designs that fill the space, or the tolerances around one."),
    ] = None,
    tolerance: Annotated[
        list[str] | None,
        Option(metavar="NAME=SIZE", help="Of a variable or a parameter, as 0.5 or 2%; may be repeated."),
    ] = None,
    model: Annotated[
        bool, Option("--model", help="Run nothing, and predict from the run's evaluations instead.")
    ] = False,
    settings: SetOption = None,
    replicates: Annotated[
        int, Option(metavar="N", min=1, help="Evaluations of each design, with the stored ones.")
    ] = 1,
    keep: Annotated[
        Path | None, Option(metavar="DIR", help="Keep a program's files there; known designs run again.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run's directory; PROBLEM-run by default.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resource: ResourceOption = None,
    seed: SeedOption = None,
    timeout: TimeoutOption = None,
    retries: RetriesOption = None,
    quiet: QuietOption = False,
) -> None:
    """Run given designs, and compare them with the stored ones. Running the same command again resumes.

    What the run's journal holds is not run again. New values are added to it, at no cost to the run's budget.
    """
    _check_choice(design, table, sample, tolerance, model, runs=bool(keep or replicates > 1))
    problem, in_file, stem = load_source(source, remote=scheduler is not None, needs_command=not model)
    options = {name: value for name, value in in_file.items() if name in _FROM_THE_FILE}
    options = with_workers(options, workers, scheduler, resource)
    options = with_given(options, seed=seed, timeout=timeout, retries=retries)
    parameters, tolerances = read_settings(settings, problem), read_tolerances(tolerance or [])
    today = problem.replace(parameters=parameters) if parameters else problem
    journal = out_path(out, stem).absolute() / "journal.jsonl"  # The function may change directory.

    stored = stored_designs(design, journal) if design else []
    designs: Any = table or [variables for _, variables in stored]
    lines = []
    if tolerances:
        if table:
            given = given_designs(table, today.description)
            designs = [today.description.design(x, labels=True) | dict(own) for x, own in given]
        if len(designs) > 1:
            raise InputError(f"--tolerance goes with one design, not with {len(designs)}")
        sizes = ", ".join(f"{name} ± {size}" for name, size in tolerances.items())
        lines.append(
            f"Design {stored[0][0]} with {sizes}" if stored else f"The design of {table} with {sizes}"
        )
    if tolerances and model:
        lines += str(_run_as(today, journal).tolerance(designs[0], tolerances)).split("\n")
        return _say(lines, quiet)
    if sample:
        cloud = {"around": designs[0], "tolerances": tolerances} if tolerances else {}
        designs = today.sample(sample, seed=options.get("seed", 0), **cloud)
    if model:
        return _say(_predicted(_run_as(today, journal), designs, journal.parent), quiet)

    # A cloud has its own values of a parameter that has a tolerance, around the one that is set.
    varied = {split_case(name, today.description.case_names)[0] for name in tolerances}
    parameters = {name: value for name, value in parameters.items() if name not in varied}
    before = Result.load(journal) if journal.is_file() and journal.stat().st_size else None
    options |= {"replicates": replicates, "keep": keep, "progress": progress_watchers(quiet)}
    result = evaluate(problem, designs, parameters=parameters or None, journal=journal, **options)
    lines += str(result).split("\n")
    _say([*lines, "", *_write(result, journal, before, keep)], quiet)
    if result.status is Status.INTERRUPTED:
        print("dmsopt: interrupted; run the same command again to resume", file=sys.stderr)
        raise typer.Exit(INTERRUPTED)
    if result.history.failed.all():
        history = result.history
        raise BlackboxError(f"no design could be evaluated: {history.failure[0]}\n\n{history.detail[0]}")
    return None


def _check_choice(design: Any, table: Any, sample: Any, tolerance: Any, model: bool, runs: bool) -> None:
    if model and runs:
        raise InputError("--model runs nothing, so it cannot go with --keep or --replicates")
    if tolerance and bool(table) == bool(design):
        raise InputError("--tolerance is for one design; name it by --design 32, or by --table FILE")
    if tolerance and bool(sample) == model:
        raise InputError("--tolerance goes with either --sample N, for real runs, or --model, for none")
    if not tolerance and design and sample and not table:
        raise InputError("a --sample around a --design needs a --tolerance, such as width=0.5")
    if not tolerance and sum(map(bool, (design, table, sample))) != 1:
        raise InputError("name the designs with one of --design N, --table FILE and --sample N")


def _run_as(problem: Problem, journal: Path) -> Result:
    """The run's evaluations under today's goals and parameters. The journal is left as it is."""
    if not journal.is_file():
        raise InputError(f"--model learns from a run, and there is none in {journal.parent}; see --out")
    try:
        contents = reconcile(read_contents(journal), problem.description, problem.constraints.allow).contents
    except Irreconcilable as reason:
        raise JournalError(f"the journal {journal} belongs to another problem: {reason}") from None
    if len(contents.view.aside) > len(contents.evaluations) * max(len(problem.description.cases), 1):
        names = ", ".join(dict.fromkeys(name for names in contents.view.aside.values() for name in names))
        print(
            f"dmsopt: note: most stored runs had other values of {printable(names)}, so the model learns "
            f"from only {len(contents.evaluations)}",
            file=sys.stderr,
        )
    return Result(contents.history, Status.RUNNING, "", 0)


def _predicted(result: Result, designs: Any, out: Path) -> list[str]:
    predictions = result.predict(designs)
    names = list(dict.fromkeys(name for one in predictions for name in one))
    columns = {name: [one.get(name) for one in predictions] for name in names}
    columns = {name: cells for name, cells in columns.items() if not any(isinstance(c, list) for c in cells)}
    write_csv(out / "predicted.csv", columns, result.description)
    goals = [name for name in result._predictor.goals if error_column(name) in columns]
    rows = [
        [str(row), *(f"{shown(one[name], 5)} ± {shown(one[error_column(name)], 2)}" for name in goals)]
        for row, one in enumerate(predictions, 1)
    ]
    table = text_table([["row", *goals], *rows]).split("\n")
    return ["Predictions, each with its standard error:", *table, "", f"In {out}: predicted.csv"]


def _write(result: Evaluated, journal: Path, before: Result | None, keep: Path | None) -> list[str]:
    """Write eval.csv, and renew the run's files if it has learnt something. Returns what to tell the user."""
    out, lines = journal.parent, []
    write_csv(out / "eval.csv", SideBySide(result.history, result.stored).columns(), result.description)
    written, after = ["eval.csv"], Result.load(journal)
    if len(after.history) > (len(before.history) if before else 0):
        written += OutDirectory(out).write(after)
        if before and (gained := len(set(_front_numbers(after)) - set(_front_numbers(before)))):
            lines.append(f"The run's front has gained {gained} of these designs.")
    lines.append(f"In {out}: {', '.join(written)}")
    if keep and keep.expanduser().is_dir():
        lines.append(f"The program's files are in {keep}; eval.csv names the directories of each design.")
    return lines


def _front_numbers(result: Result) -> list[int]:
    return result.history.number[result.history.front].tolist()


def _say(lines: list[str], quiet: bool) -> None:
    for line in () if quiet else lines:
        print(printable(line))
