"""What ``dmsopt check`` shows of a program: the files that it was given, its steps, and what it wrote."""

from contextlib import suppress
from pathlib import Path

from dmsopt.analysis.text_table import printable
from dmsopt.blackbox.program import launch
from dmsopt.blackbox.program.executable import KEPT, Executable
from dmsopt.blackbox.program.logs import ends_of
from dmsopt.blackbox.returned import Failure
from dmsopt.problem.description import Description
from dmsopt.problem.entries import in_case
from dmsopt.problem.parameters import Variant
from dmsopt.records.outcome import Outcome

_SHOWN = 30
"""The most lines of one list, which then fits a screen."""


def show(title: str, lines: list[str], keep: int = 0) -> None:
    """Print a list, unless it is empty. A long one is cut, but not before ``keep`` lines."""
    shown = max(_SHOWN, keep)
    more = [f"... and {len(lines) - shown} more"] * (len(lines) > shown)
    for line in [f"{title}:", *(f"  {line}" for line in lines[:shown] + more)] if lines else ():
        print(printable(line.expandtabs()[:300]), flush=True)


def show_runs(program: Executable, outcome: Outcome, description: Description, kept: bool) -> dict[str, str]:
    """Show the run of each case from its kept directory. Returns where each output was found."""
    sources: dict[str, str] = {}
    shown = {name: set(template.splitlines()) for name, template in program._inputs.names().items()}
    for k, (case, run) in enumerate(list(outcome.cases.items()) or [(None, outcome)]):
        if not (program.keep and KEPT in run.outputs):
            continue
        private = program.keep / str(run.outputs[KEPT]).rpartition("/")[2]
        if case is not None:
            print(printable(f"--- Case {case} ---"))
        _show_inputs(program, private, shown, is_first=not k)
        _show_steps(program, private, is_first=not k)
        found = _show_mentions(program, private, description.under(Variant(case)))
        sources |= {name if case is None else in_case(name, case): source for name, source in found.items()}
        if kept:
            print(printable(f"Working directory: {private}"))
    return sources


def _show_inputs(program: Executable, private: Path, shown: dict[str, set[str]], is_first: bool) -> None:
    """The lines that were filled in. Those of the first case are added to ``shown``, and not shown again."""
    for name, template in program._inputs.names().items():
        if not (private / name).is_file():
            continue
        lines = ends_of(private / name, 1 << 20)[0].split("\n")
        filled = [f"{i:>4}  {line}" for i, line in enumerate(lines, 1) if line and line not in shown[name]]
        if is_first:
            title = f"Wrote {name}" + ", with these lines filled in" * bool(template and filled)
            show(title, filled or ["(as it is)"])
            shown[name].update(lines)
        else:
            show(f"Wrote {name}, with these lines unlike the first case's", filled)
    show("Files present", program._inputs.data_names() if is_first else [])


def _show_steps(program: Executable, private: Path, is_first: bool) -> None:
    if (private / launch.COMMAND).is_file():
        lines = ends_of(private / launch.COMMAND, 1 << 14)[0].splitlines()
        show("Steps" if len(program.steps) > 1 else "Command", lines, keep=len(lines))
    ours = {*program._inputs.names(), *program._inputs.data_names(), launch.COMMAND}
    made = sorted(path for path in private.iterdir() if is_first and path.is_file() and path.name not in ours)
    show("Afterwards", [f"{path.name} ({size:,} bytes)" for path in made if (size := path.stat().st_size)])


def _show_mentions(program: Executable, private: Path, description: Description) -> dict[str, str]:
    """Show every value of the outputs that have several. Returns the text that each output was read from."""
    sources = {}
    with suppress(Failure):
        (reading,) = program._reader.read(private, description)
        sources = {name: one.source for name, one in reading.found.items()}
        for name, mentions in program._reader.mentions(private, description).items():
            lines, half = [one.source for one in mentions], _SHOWN // 2 - 1
            ends = lines if len(lines) <= _SHOWN else [*lines[:half], "...", *lines[-half:]]
            show(f"{name} is mentioned {len(lines)} times, and `take` in its rule says which count", ends)
    return sources
