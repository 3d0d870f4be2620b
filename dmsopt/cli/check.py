"""``dmsopt check``: evaluate a problem's start once, and show all that happened."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from typer import Option

from dmsopt.analysis.text_table import printable
from dmsopt.api.ask_tell.optimizer import Optimizer
from dmsopt.blackbox.program import launch
from dmsopt.blackbox.program.executable import Executable
from dmsopt.blackbox.program.logs import ends_of
from dmsopt.blackbox.returned import Failure
from dmsopt.cli.settings import SetOption, with_settings
from dmsopt.cli.source import FORMS, load_source
from dmsopt.core.arrays import Array
from dmsopt.core.errors import BlackboxError
from dmsopt.core.names import did_you_mean
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.problem.description import Description
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.named_values import cells_of
from dmsopt.records.outcome import Evaluation, FailureKind, Outcome

_SHOWN = 30
"""The most lines of one list, which then fits a screen."""


def check(
    source: Annotated[str, typer.Argument(metavar="SOURCE", help=f"{FORMS}.", show_default=False)],
    timeout: Annotated[float | None, Option(metavar="SECONDS", help="Allowed for the evaluation.")] = None,
    keep: Annotated[
        Path | None, Option(metavar="DIR", help="Keep a program's working directory in DIR.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """Evaluate the start once, and show what was written, run and read."""
    problem, options, _ = load_source(source)
    problem = with_settings(settings, problem)
    program = problem.fun if isinstance(problem.fun, Executable) else None
    x = _start(problem, options)
    _show("Start", [f"{name} = {v}" for name, v in problem.description.design(x, labels=True).items()])
    with ExitStack() as stack:
        blackbox = GuardedBlackbox(problem, timeout=options.get("timeout") if timeout is None else timeout)
        if program:
            program.keep = parent = (
                Path(keep or tempfile.mkdtemp(prefix="dmsopt-check-")).expanduser().absolute()
            )
            earlier = set(parent.glob("*"))
            if not keep:
                stack.callback(shutil.rmtree, parent, ignore_errors=True)
        e = assess(x, stack.enter_context(closing(blackbox))(x, 0), problem.description)
        outcome, description, sources = e.outcome, problem.description.with_objectives(len(e.f)), {}
        for private in set(parent.glob("*")) - earlier if program else ():
            assert program
            sources = _show_run(program, private, problem.description, x)
            if keep:
                print(printable(f"Working directory: {private}"))
    _show("Outputs", list(_outputs(e, description, sources)), keep=len(description.needed))
    for warning in outcome.warnings:
        print(printable(f"Warning: {warning}"))
    print(f"Time: {outcome.finished - outcome.started:.3g} s")
    if outcome.failure is not None:
        raise _explained(outcome, description, bool(program), bool(keep))
    broken = [name for name, g in zip(description.constraints, e.g, strict=True) if g > 0]
    print(
        printable(
            f"Infeasible: it breaks {', '.join(broken)}. A run can start here." if broken else "Feasible."
        )
    )
    if (
        program
        and program._inputs.uses("seed")
        and "seed" not in description.variables
        and not description.noisy
    ):
        print("A template uses the seed. If the outputs depend on it, set noisy = true.")


def _start(problem: Problem, options: dict[str, Any]) -> Array:
    """The first point of a run, which meets the cheap constraints."""
    first = Optimizer(problem, method=options.get("method", "auto"), seed=options.get("seed", 0)).ask()
    return problem.description.point(first) if isinstance(first, dict) else np.asarray(first)


def _show(title: str, lines: list[str], keep: int = 0) -> None:
    shown = max(_SHOWN, keep)
    more = [f"... and {len(lines) - shown} more"] * (len(lines) > shown)
    for line in [f"{title}:", *(f"  {line}" for line in lines[:shown] + more)] if lines else ():
        print(printable(line.expandtabs()[:300]), flush=True)


def _ends(lines: list[str]) -> list[str]:
    """The first and the last lines of a list that is too long to show."""
    half = _SHOWN // 2 - 1
    return lines if len(lines) <= _SHOWN else [*lines[:half], "...", *lines[-half:]]


def _show_run(program: Executable, private: Path, description: Description, x: Array) -> dict[str, str]:
    """Show the files and the command. Returns where each output was found."""
    written = program._inputs.names()
    for name, template in written.items():
        if (private / name).is_file():
            lines, fixed = ends_of(private / name, 1 << 20)[0].split("\n"), set(template.splitlines())
            filled = [f"{i:>4}  {line}" for i, line in enumerate(lines, 1) if line and line not in fixed]
            _show(
                f"Wrote {name}" + ", with these lines filled in" * bool(template and filled),
                filled or ["(as it is)"],
            )
    _show("Files present", program._inputs.data_names())
    if (private / launch.COMMAND).is_file():
        lines = ends_of(private / launch.COMMAND, 1 << 14)[0].splitlines()
        _show("Steps" if len(program.steps) > 1 else "Command", lines, keep=len(lines))
    ours = {*written, *program._inputs.data_names(), launch.COMMAND}
    made = sorted(path for path in private.iterdir() if path.is_file() and path.name not in ours)
    _show("Afterwards", [f"{path.name} ({size:,} bytes)" for path in made if (size := path.stat().st_size)])
    with suppress(Failure):
        (reading,) = program._reader.read(private, description)
        for name, mentions in program._reader.mentions(private, description).items():
            _show(f"{name} is mentioned {len(mentions)} times", _ends([one.source for one in mentions]))
        return {name: one.source for name, one in reading.found.items()}
    return {}


def _outputs(e: Evaluation, description: Description, sources: dict[str, str]) -> Iterator[str]:
    outputs = cells_of(e, description)
    senses = dict(zip(description.objectives, description.maximize, strict=True))
    rows = []
    for name in dict.fromkeys([*description.goal_names, *outputs]) if outputs else ():
        roles = ["maximize" if senses[name] else "minimize"] if name in senses else []
        roles += [
            f"{'<=' if sign > 0 else '>='} {bound:g}" for one, sign, bound in description.sides if one == name
        ]
        value = outputs.get(name, "missing")
        shown = f"{value:.7g}" if isinstance(value, float) else str(value)[:40]
        rows.append([name, shown, ", ".join(roles), " ".join(sources.get(name, "").split())])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _explained(outcome: Outcome, description: Description, program: bool, kept: bool) -> BlackboxError:
    failure = str(outcome.failure)
    detail = [line for line in outcome.detail.splitlines() if not line.startswith("working directory: ")]
    absent = [name for name in description.needed if name not in outcome.outputs]
    if failure.startswith("exit status"):
        fix = f"If the program worked all the same, set success = [0, {failure.split()[2]}]"
    elif failure.startswith("printed") and "instead of" in failure:
        fix = "List in `outputs` (NOMAD's BB_OUTPUT_TYPE) just what the program prints"
    elif outcome.kind is FailureKind.TIMEOUT:
        fix = "Allow more with --timeout, and see that the program waits for no input"
    elif absent and detail and detail[0].startswith(f"{absent[0]}: "):
        fix = f"The cause: {detail[0].removeprefix(f'{absent[0]}: ')}"
    elif absent and outcome.outputs and not program:
        fix = f"Of what the function returns, {did_you_mean(absent[0], outcome.outputs)}"
    else:
        fix = "Fix that, or give a start where it works"
    look = " --keep DIR keeps the working directory." * (program and not kept)
    summary = f"the evaluation failed: {failure}. {fix}{'.' * (not fix.endswith('?'))}{look}"
    return BlackboxError("\n\n".join([summary, "\n".join(detail)]))
