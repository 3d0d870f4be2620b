"""``dmsopt check``: evaluate a problem's start once, and show all that happened."""

import re
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer
from typer import Option

from dmsopt.analysis.text_table import printable
from dmsopt.api.ask_tell.optimizer import Optimizer
from dmsopt.blackbox.program.executable import KEPT, Executable
from dmsopt.blackbox.program.files import remove_tree
from dmsopt.cli.check_runs import show, show_runs
from dmsopt.cli.settings import SetOption, with_settings
from dmsopt.cli.source import FORMS, load_source
from dmsopt.core.arrays import Array
from dmsopt.core.errors import BlackboxError
from dmsopt.core.names import did_you_mean
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output, split_case
from dmsopt.problem.parameters import Variant
from dmsopt.problem.problem import Problem
from dmsopt.records.assessment import assess
from dmsopt.records.named_values import goal_values, named_values
from dmsopt.records.outcome import Evaluation, FailureKind, Outcome

_FEW = 4
"""Entries of a vector that are shown one by one."""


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
    _show_inputs(problem.description, x)
    with ExitStack() as stack:
        blackbox = GuardedBlackbox(problem, timeout=options.get("timeout") if timeout is None else timeout)
        if program:
            program.keep = Path(keep or tempfile.mkdtemp(prefix="dmsopt-check-")).expanduser().absolute()
            if not keep:
                stack.callback(remove_tree, program.keep)
        outcome = stack.enter_context(closing(blackbox))(x, 0)
        sources = show_runs(program, outcome, problem.description, bool(keep)) if program else {}
    e = assess(x, outcome, problem.description)
    outcome, description = e.outcome, problem.description.with_objectives(len(e.f))
    _show_outputs(e, description, sources)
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


def _show_inputs(description: Description, x: Array) -> None:
    def assignments(values: Iterable[tuple[str, Any]]) -> list[str]:
        return [f"{name} = {_short(value)}" for name, value in values]

    show("Start", [f"{name} = {value}" for name, value in description.design(x, labels=True).items()])
    show("Parameters", assignments(description.parameters))
    show("Cases", [f"{case}: {', '.join(assignments(values))}" for case, values in description.cases])


def _short(value: Any) -> str:
    """A number, a text or a vector in a few words."""
    if not isinstance(value, np.ndarray | tuple | list):
        return f"{value:.7g}" if isinstance(value, float) else str(value)[:40]
    if len(value) > _FEW and not any(isinstance(entry, str) for entry in value):
        return f"{len(value)} values, {np.min(value):.4g} to {np.max(value):.4g}"
    return f"[{', '.join(map(_short, value[:_FEW]))}{', ...' * (len(value) > _FEW)}]"


def _show_outputs(e: Evaluation, description: Description, sources: dict[str, str]) -> None:
    """The goals, the formulas, what they need, and then the other outputs."""
    values: dict[str, Any] = goal_values(e, description) if e.f else {}
    values |= {name: value for name, value in named_values(e, description).items() if name not in values}
    if not (outputs := [name for name in values if split_case(name, description.case_names)[0] != KEPT]):
        return
    worst = {f"{'max' if side.sign > 0 else 'min'}({side.output})": side for side in description.sides}
    goals = [name for name in description.goal_names if name in values or not e.f]
    first = [*goals, *(name for name in worst if name in values), *e.formulas, *description.needed]
    rows = []
    for name in dict.fromkeys([*first, *outputs]):
        sides = [worst[name]] if name in worst else [s for s in description.sides if s.output == name]
        senses = zip(description.objectives, description.maximize, strict=True)
        roles = ["maximize" if maximize else "minimize" for one, maximize in senses if one == name]
        roles += [f"{'<=' if side.sign > 0 else '>='} {side.bound:g}" for side in sides]
        formula = description.formula.get(split_case(name, description.case_names)[0])
        source = f"= {formula.text or 'a Python function'}" if formula else sources.get(name, "")
        value = values[name] if name in values else find_output(e.outcome.outputs, name)
        shown = _short(value) if value is not None else "missing" if not formula else "no value"
        rows.append([name, shown, ", ".join(roles), " ".join(source.split())])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    show("Outputs", ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows], keep=len(set(first)))


def _explained(outcome: Outcome, description: Description, program: bool, kept: bool) -> BlackboxError:
    """The error for a failed evaluation, with the likely fix for the run that failed."""
    run = next((run for run in outcome.runs if run.failure), outcome)
    failure, description = str(run.failure), description.under(Variant(run.variant.case))
    detail = [line for line in outcome.detail.splitlines() if not line.startswith(f"{KEPT}: ")]
    absent = [name for name in description.needed if find_output(run.outputs, name) is None]
    if status := re.match(r"exit status (\d+)", failure):
        fix = f"If the program worked all the same, set success = [0, {status[1]}]"
    elif failure.startswith("printed") and "instead of" in failure:
        fix = "List in `outputs` (NOMAD's BB_OUTPUT_TYPE) just what the program prints"
    elif outcome.kind is FailureKind.TIMEOUT:
        fix = "Allow more with --timeout, and see that the program waits for no input"
    elif program and detail and detail[0].startswith(tuple(f"{name}: " for name in description.needed)):
        fix = f"The cause: {detail[0].partition(': ')[2]}"
    elif absent and run.outputs and not program:
        fix = f"Of what the function returns, {did_you_mean(absent[0], run.outputs)}"
    else:
        fix = "Fix that, or give a start where it works"
    look = " --keep DIR keeps the working directory." * (program and not kept)
    summary = f"the evaluation failed: {outcome.failure}. {fix}{'.' * (not fix.endswith('?'))}{look}"
    return BlackboxError("\n\n".join([summary, "\n".join(detail)]))
