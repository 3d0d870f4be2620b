"""Plots of performance and data profiles, sized for a journal's column and readable in grey."""

import os
from collections.abc import Iterable
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from dmsopt.analysis.comparison.profiles import COSTS, FRONT_METRICS, Profile, Results
from dmsopt.analysis.figures import figure_for, plain, save, series_style

ACCURACIES = (0.1, 0.01, 0.001)
MARKS = 7
"""Markers on each curve. Those of different solvers are staggered, so that curves that coincide show."""


def plot_profile(
    profile: Profile, path: str | os.PathLike[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Plot a profile, and save it if ``path`` is given. Without ``path`` or ``ax`` the figure is pyplot's."""
    rows = -(-len(profile.values) // 2)
    figure = figure_for(ax, (4.6, 3.2 + 0.2 * rows), shown=path is None)
    axes = ax or figure.add_subplot()
    left, right, logarithmic = _range(profile)
    lines = []
    for i, (solver, values) in enumerate(profile.values.items()):
        where = (np.arange(MARKS) + (i + 0.5) / len(profile.values)) / MARKS
        marks = left * (right / left) ** where if logarithmic else left + (right - left) * where
        x = np.unique([left, right, *marks, *values[np.isfinite(values) & (values > left)]])
        style = series_style(i)
        style.update(markevery=np.searchsorted(x, marks).tolist(), markersize=5)
        lines += axes.step(x, profile.share(solver, x), where="post", label=plain(solver, 24), **style)
    if logarithmic:
        base = 2 if profile.kind == "performance" and right < 600 else 10
        axes.set_xscale("log", base=base)
        axes.xaxis.set_major_locator(LogLocator(base))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    share = "share of" if profile.kind == "performance" else "solved, of"
    axes.set(title=profile.title, xlabel=profile.label, ylabel=f"{share} {len(profile.problems):,} problems")
    axes.set(xlim=(left, right), ylim=(-0.02, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.25)
    # Matplotlib hides a legend entry that starts with an underscore.
    names = [f" {line.get_label()}" for line in lines]
    if ax is None:
        figure.legend(lines, names, loc="outside lower center", ncols=2, frameon=False, handlelength=3.5)
    else:
        ax.legend(lines, names, loc="lower right", fontsize="small", handlelength=3.5)
    if path is not None:
        # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            save(figure, path)
    return figure


def save_profiles(
    results: Results,
    directory: str | os.PathLike[str],
    accuracies: Iterable[float] = ACCURACIES,
    *,
    divided: bool = False,
) -> dict[str, Profile]:
    """Write every profile that the results allow as NAME.png and NAME.pdf, and return them by NAME."""
    metrics = [*(FRONT_METRICS if results.multiobjective else ()), *(["time"] if results.timed else ())]
    costs = [by for by in COSTS if by != "time" or results.timed]
    data = {
        f"data-{by}-{a:g}": results.data_profile(by, a, divided=divided) for a in accuracies for by in costs
    }
    profiles = {f"performance-{metric}": results.performance_profile(metric) for metric in metrics} | data
    for name, profile in profiles.items():
        for extension in ("png", "pdf"):
            plot_profile(profile, Path(directory) / f"{name}.{extension}")
    return profiles


def _range(profile: Profile) -> tuple[float, float, bool]:
    """The ends of the horizontal axis, and whether it is logarithmic."""
    if profile.kind == "performance":
        logarithmic = profile.limit > 4
        right = profile.limit**1.05 if logarithmic else 1 + max(1.05 * (profile.limit - 1), 0.01)
        return 1.0, right, logarithmic
    values = np.concatenate(list(profile.values.values()))
    spent = values[np.isfinite(values) & (values > 0)]
    if spent.size and profile.limit > 30 * np.median(spent):
        return spent.min() / 1.2, profile.limit * 1.2, True
    return 0.0, 1.02 * profile.limit or 1.0, False
