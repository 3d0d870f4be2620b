"""dmsopt compare"""

from pathlib import Path
from typing import Annotated

import typer


def compare(
    fronts: Annotated[
        list[Path], typer.Argument(metavar="FRONT...", help="Tables of objectives, or directories of runs.")
    ],
    objective: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A column that is an objective; repeat for each.")
    ] = None,
    maximize: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An objective to maximize; repeat for each.")
    ] = None,
    out: Annotated[Path, typer.Option(help="The plot: a .png, .pdf or .svg file.")] = Path("compare.png"),
    constraint: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A column that must be at most 0; repeat for each."),
    ] = None,
) -> None:
    """Show the purity, hypervolume and spread of fronts side by side, and plot them."""
    import numpy as np

    from dmsopt.analysis.comparison.fronts import read_fronts
    from dmsopt.analysis.comparison.profiles import FRONT_METRICS
    from dmsopt.analysis.comparison.scores import Comparison, SolverRun
    from dmsopt.analysis.figures import save
    from dmsopt.analysis.front_plot import plot_fronts
    from dmsopt.analysis.text_table import printable, text_table
    from dmsopt.analysis.volume import MOST_EXACT

    read = read_fronts(fronts, objective or (), maximize or (), constraint or ())
    signs = np.where(read.maximize, -1.0, 1.0)
    runs = {label: SolverRun.of_points(F * signs) for label, F in read.points.items()}
    comparison = Comparison(runs)
    rows = [["front", "points", *FRONT_METRICS]]
    for label, run in runs.items():
        rows.append(
            [label, str(len(run.front)), *(f"{comparison.metric(m, label):.4g}" for m in FRONT_METRICS)]
        )
    senses = (
        f"{name} ({'max' if up else 'min'})" for name, up in zip(read.names, read.maximize, strict=True)
    )
    typer.echo(printable(f"Objectives: {', '.join(senses)}"))
    if read.guessed:
        typer.echo("If some of these are variables or constraints, name each objective with --objective.")
    typer.echo(f"\n{text_table(rows)}\n")
    typer.echo("Larger is better for purity and hypervolume, smaller for gamma and delta.")
    estimated = "an estimate of " if len(signs) > MOST_EXACT else ""
    typer.echo(
        f"Hypervolume is {estimated}the dominated share of the box around these fronts, enlarged by 10%."
    )
    shown = {label: run.front * signs for label, run in runs.items()}
    path = out / "compare.png" if out.is_dir() else out
    save(plot_fronts(shown, read.names, read.maximize), path)
    typer.echo(printable(f"Plot: {path}"))
