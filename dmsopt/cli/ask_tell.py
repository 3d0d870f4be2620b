"""``dmsopt ask`` and ``dmsopt tell``: a run whose evaluations are made elsewhere, kept in a sheet."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

import dmsopt
from dmsopt.analysis.text_table import printable
from dmsopt.api.supplied.intake import numbers_listed
from dmsopt.cli.out_directory import OutDirectory, out_path
from dmsopt.cli.settings import SetOption, with_settings
from dmsopt.cli.source import load_source

_OPTIONS = "method", "seed", "max_evals", "batch_size", "warm_start"
"""Those of a file's [run] table that apply when others make the evaluations."""

SourceArgument = Annotated[
    str,
    typer.Argument(metavar="SOURCE", help="A TOML problem file, which needs no command.", show_default=False),
]
SheetArgument = Annotated[
    Path, typer.Argument(metavar="SHEET", help="A CSV or xlsx file.", show_default=False)
]
OutOption = Annotated[
    Path | None, Option(metavar="DIR", help="For the journal, tables and report; PROBLEM-run by default.")
]
BudgetOption = Annotated[
    int | None, Option(metavar="N", min=1, help="Most evaluations, those already in the journal included.")
]


def ask(
    source: SourceArgument,
    sheet: SheetArgument,
    count: Annotated[int, Option("-n", "--count", metavar="N", min=1, help="Designs to add.")] = 1,
    out: OutOption = None,
    max_evals: BudgetOption = None,
    settings: SetOption = None,
) -> None:
    """Record what has been filled in on a sheet, then add rows for new designs to it."""
    optimizer, directory = _open(source, out, max_evals, settings)
    update = optimizer.update_sheet(sheet, ask=count)
    added = numbers_listed(update.added) if update.added else "no rows"
    why = f"; {update.shortfall.rstrip('.')}" * bool(update.shortfall)
    _conclude(optimizer, directory, update.completed, f"Added {added} to {sheet}{why}.")


def tell(
    source: SourceArgument,
    sheet: SheetArgument,
    out: OutOption = None,
    max_evals: BudgetOption = None,
    settings: SetOption = None,
) -> None:
    """Record what has been filled in on a sheet, and refresh the front and the report."""
    optimizer, directory = _open(source, out, max_evals, settings)
    _conclude(optimizer, directory, optimizer.update_sheet(sheet).completed)


def _open(
    source: str, out: Path | None, max_evals: int | None, settings: list[str] | None
) -> tuple["dmsopt.Optimizer", Path]:
    problem, file_options, stem = load_source(source, needs_command=False)
    options = {name: file_options[name] for name in _OPTIONS if name in file_options}
    options |= {"max_evals": max_evals} if max_evals else {}
    directory = out_path(out, stem)
    journal = directory / "journal.jsonl"
    return dmsopt.Optimizer(with_settings(settings, problem), journal=journal, **options), directory


def _conclude(optimizer: "dmsopt.Optimizer", directory: Path, completed: int, added: str = "") -> None:
    """Refresh the run's files, and say where it stands. After ``ask``, the slow plot and report can wait."""
    result, pending = optimizer.result, len(optimizer.pending)
    lines = [f"Recorded {completed} new evaluation{'s' * (completed != 1)}.", added]
    lines = lines[1:] if added and not completed else lines
    if pending:
        lines.append(f"{pending} row{'s are' if pending > 1 else ' is'} waiting for outputs.")
    if len(result.history) or (directory / "history.csv").exists():
        written = OutDirectory(directory).write_each(result, suffix=".csv" if added else "")
        lines += [] if added else str(result).split("\n")
        lines.append(f"In {directory}: {', '.join(written)}, journal.jsonl")
    for line in filter(None, lines):
        print(printable(line))
