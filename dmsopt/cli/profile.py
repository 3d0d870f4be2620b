"""dmsopt profile"""

from pathlib import Path
from typing import Annotated

import typer


def profile(
    results: Annotated[
        Path, typer.Argument(metavar="RESULTS", help="A directory of runs: RESULTS/solver/problem.csv.")
    ],
    accuracy: Annotated[
        list[float] | None,
        typer.Option(help="The accuracy of data profiles; may be repeated.", show_default="0.1, 0.01, 0.001"),
    ] = None,
    divided: Annotated[
        bool, typer.Option("--divided", help="Divide the reference hypervolume by the number of solvers.")
    ] = False,
    tight: Annotated[
        bool, typer.Option("--tight", help="Measure hypervolume around the reference front, not all fronts.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="The directory for the plots.", show_default="RESULTS/_profiles")
    ] = None,
) -> None:
    """Draw the performance and data profiles of several solvers on several problems."""
    from dmsopt.analysis.comparison.profile_plot import ACCURACIES, save_profiles
    from dmsopt.analysis.comparison.results import read_results
    from dmsopt.analysis.text_table import printable, text_table
    from dmsopt.core import checks

    accuracies = [checks.positive("--accuracy", value, below=1) for value in accuracy or ACCURACIES]
    read = read_results(results, tight=tight)
    directory = out or results / "_profiles"
    profiles = save_profiles(read, directory, accuracies, divided=divided)
    rows = [[f"Share of {len(read.problems):,} problems", *read.solvers]]
    for name, drawn in profiles.items():
        if drawn.kind == "performance":
            label, at = f"best in {name.removeprefix('performance-')}", 1.0
        elif name.startswith("data-evaluations-"):
            label, at = f"solved to {name.removeprefix('data-evaluations-')}", float("inf")
        else:
            continue
        rows.append(
            [label, *(f"{drawn.share(s, at):.0%}" if s in drawn.values else "-" for s in read.solvers)]
        )
    typer.echo(f"{text_table(rows)}\n")
    notes = []
    if read.missing:
        listed = ", ".join(f"{solver}/{problem}" for solver, problem in read.missing[:5])
        more = f" and {len(read.missing) - 5} more" if len(read.missing) > 5 else ""
        notes.append(f"Missing, and counted as failed: {listed}{more}")
    if untimed := [solver for solver in read.solvers if solver not in read.timed]:
        notes.append(f"Without times, and left out of the profiles by time: {', '.join(untimed)}")
    if 0 < len(read.multiobjective) < len(read.problems):
        notes.append(
            f"Metrics of fronts cover the {len(read.multiobjective)} problems with several objectives"
        )
    notes.append(f"{len(profiles)} profiles, as PNG and PDF: {directory}")
    typer.echo("\n".join(map(printable, notes)))
