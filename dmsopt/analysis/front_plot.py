"""Plots of fronts, for any number of objectives."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dmsopt.analysis.figures import COLOURS, GREY, MARKERS, figure_for, plain, save, series_style
from dmsopt.analysis.groups import Groups, by_choice
from dmsopt.core.arrays import Array
from dmsopt.records.history import History

_INTERVAL = 1.96  # Standard errors to each side of a 95% interval.


def plot_front(
    history: History, path: str | os.PathLike[str] | None = None, ax: Axes | None = None
) -> Figure:
    """Plot the front of a run, and save it if ``path`` is given.

    One objective gives the best value over evaluations; two, the front over the dominated points;
    three, a 3-D view beside the three pairs (on a 2-D ``ax``, colour for the third); more, parallel
    coordinates. Where the designs differ in a choice, the first such choice gives the colours.
    Estimates get their 95% intervals: as bars, or in parallel coordinates as a number for each axis.
    With neither ``path`` nor ``ax`` the figure is pyplot's, for ``plt.show()`` or a notebook.
    """
    description = history.description
    labels = objective_labels(description.objectives, description.maximize)
    q, front = len(labels), _values(history)[history.front]
    if q > 2 and history.F_std[history.front].any() and (q > 3 or ax is not None):
        typical = _INTERVAL * np.median(history.F_std[history.front], axis=0)
        labels = [
            label + f"\n± {error:.2g}" * (error > 0)
            for label, error in zip(labels, typical.tolist(), strict=True)
        ]
    groups = by_choice(history, len(COLOURS))
    figure = figure_for(ax, _size(q if len(front) else 0), shown=path is None)
    if ax is None and q == 3 and len(front):
        _four_views(figure, front, history.F_std[history.front], labels, groups)
        figure.suptitle(_title(history))
    else:
        ax = ax or figure.add_subplot()
        ax.set_title(_title(history))
        if not len(front):
            reason = "Every evaluation failed" if len(history) else "Nothing has been evaluated"
            ax.text(0.5, 0.5, reason, ha="center", va="center", transform=ax.transAxes)
            ax.set(xticks=[], yticks=[])
        elif q == 1:
            _progress(ax, history, labels[0], groups)
        elif q == 2:
            _plane(ax, history, labels, groups)
        elif q == 3:
            _coloured(ax, front, labels)
        elif groups:
            lines = _parallel(ax, [front[rows] for rows in groups.values()], labels, description.maximize)
            ax.legend(lines, map(_short, groups), loc="upper left", bbox_to_anchor=(1, 1))
        else:
            _parallel(ax, [front], labels, description.maximize)
    if path is not None:
        save(figure, path)
    return figure


def plot_fronts(fronts: Mapping[str, Array], names: Sequence[str], maximize: Sequence[bool]) -> Figure:
    """Several solvers' fronts (k, q), with the user's signs, in one figure that pyplot does not know."""
    labels, q = objective_labels(names, maximize), len(names)
    figure = figure_for(None, (11, 4.2) if q == 3 else _size(q))
    if q > 3:
        handles: list[Any] = _parallel(figure.add_subplot(), list(fronts.values()), labels, maximize)
    else:
        pairs = [(0, 1), (0, 2), (1, 2)] if q == 3 else [(0, q - 1)]
        for ax, (i, j) in zip(figure.subplots(1, len(pairs), squeeze=False)[0], pairs, strict=True):
            handles = []
            for s, F in enumerate(fronts.values()):
                y = F[:, j] if q > 1 else np.full(len(F), -s)
                handles += ax.plot(F[:, i], y, **series_style(s) | {"linestyle": "none", "markersize": 5})
            ax.set(xlabel=labels[i], ylabel=labels[j])
            ax.yaxis.set_visible(q > 1)
            ax.grid(alpha=0.25)
    labels = [plain(name, 30) for name in fronts]
    fitting = int(11 * figure.get_figwidth()) // (max(map(len, labels), default=0) + 6)  # 11 letters an inch
    figure.legend(handles, labels, loc="outside upper center", ncols=min(3, fitting))
    return figure


def objective_labels(names: Sequence[str], maximize: Sequence[bool]) -> list[str]:
    """Axis labels, which say so when an objective is maximized."""
    width = 40 if len(names) < 3 else 24 if len(names) == 3 else 14
    joint = "\n" if len(names) > 3 else " "
    return [plain(name, width) + f"{joint}(maximized)" * up for name, up in zip(names, maximize, strict=True)]


def _values(history: History) -> Array:
    """The objectives, with penalties such as the largest float cut down so that an axis cannot overflow."""
    return np.clip(history.F, -1e150, 1e150)


def _size(q: int) -> tuple[float, float]:
    return (9, 7.5) if q == 3 else (max(6.4, 1.3 * q), 4.8)


def _title(history: History) -> str:
    count, total = len(history.front), f"{len(history):,} evaluation{'s' * (len(history) != 1)}"
    if not count:
        summary = total
    elif not history.feasible.any():
        summary = f"nothing feasible in {total}"
    elif history.F.shape[1] == 1:
        summary = f"best value {history.F[history.front[0], 0]:.6g} in {total}"
    else:
        summary = f"{count:,} nondominated point{'s' * (count != 1)} in {total}"
    if (history.F_std[history.front] > 0).any():
        summary += "\nestimates of the true values, with 95% intervals"
    name = history.description.name
    return f"{plain(name, 50)}\n{summary}" if name else summary[0].upper() + summary[1:]


def _progress(ax: Axes, history: History, label: str, groups: Groups) -> None:
    """One objective: every value, and the best so far."""
    f, sign = _values(history)[:, 0], history.description.signs[0]
    count = np.arange(1, len(history) + 1)
    best = sign * np.fmin.accumulate(np.where(history.feasible, sign * f, np.nan))
    known = best[np.isfinite(best)]
    _background(ax, history, np.column_stack([count, f]), "feasible")
    if known.size:
        ax.step(count, best, where="post", color=COLOURS[0], linewidth=2, label="best so far")
        if known.min() > 0 and known.max() > 100 * known.min():
            ax.set_yscale("log")
        else:
            ax.set_ylim(*_limits(known, f[~history.failed]))
    _bars(ax, np.column_stack([count, f])[history.front], history.F_std[history.front] * [0, 1])
    _front(ax, history, np.column_stack([count, f]), "best", groups, 6)
    _limit_lines(ax, history, [ax.axhline])
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    _finish(ax, "evaluations", label)


def _plane(ax: Axes, history: History, labels: Sequence[str], groups: Groups) -> None:
    """Two objectives: the front, and the other points near it."""
    F = _values(history)
    front, others = F[history.front], F[~history.failed]
    _background(ax, history, F, "dominated")
    _bars(ax, front, history.F_std[history.front])
    _front(ax, history, F, "nondominated", groups, 4.5)
    ax.set(xlim=_limits(front[:, 0], others[:, 0]), ylim=_limits(front[:, 1], others[:, 1]))
    _limit_lines(ax, history, [ax.axvline, ax.axhline])
    _finish(ax, *labels)


def _background(ax: Axes, history: History, points: Array, label: str) -> None:
    rest = ~history.failed
    rest[history.front] = False
    for rows, name, marker, colour in (
        (rest & ~history.allowed, "ruled out", "+", "#CDBFE0"),
        (rest & history.allowed & ~history.feasible, "infeasible", "x", "#E8BFA0"),
        (rest & history.feasible, label, ".", GREY),
    ):
        if rows.any():
            ax.plot(*points[rows].T, marker, color=colour, ms=4, label=name, rasterized=rows.sum() > 5000)


def _front(ax: Axes, history: History, points: Array, label: str, groups: Groups, size: float) -> None:
    front, feasible = points[history.front], history.feasible.any()
    if not groups or not feasible:
        label = label if feasible else "least infeasible"
        ax.plot(*front.T, "o", color=COLOURS[0 if feasible else 1], label=label, markersize=size)
        return
    for k, (name, rows) in enumerate(groups.items()):
        ax.plot(*front[rows].T, linestyle="none", markersize=size, **_group_style(k, name))


def _bars(ax: Axes, points: Array, errors: Array) -> None:
    if (errors > 0).any():
        across, up = _INTERVAL * np.nan_to_num(errors).clip(0, 1e150).T
        ax.errorbar(
            points[:, 0], points[:, 1], up, across, fmt="none", color="#777777", linewidth=0.7, zorder=0.9
        )


def _group_style(k: int, name: str) -> dict[str, Any]:
    return {"color": COLOURS[k], "marker": MARKERS[k], "label": _short(name)}


def _short(name: str) -> str:
    """A legend leaves out the labels that begin with an underscore."""
    return plain(name, 26).replace("_", " _", name.startswith("_"))


def _limit_lines(ax: Axes, history: History, draw: Sequence[Callable[..., Any]]) -> None:
    """The limits on the objectives, each drawn by its own function, where they are in view."""
    description, view = history.description, {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    for name, line in zip(description.objectives, draw, strict=True):
        low, high = view["xlim" if line == ax.axvline else "ylim"]
        for side, (output, _, bound) in zip(description.constraints, description.sides, strict=True):
            if output == name and low <= bound <= high:
                line(bound, color="black", linestyle="--", linewidth=0.8, label=_short(side))
    ax.set(**view)


def _limits(wanted: Array, others: Array) -> tuple[float, float]:
    """Limits that hold ``wanted``, and as much of ``others`` as does not squeeze it."""
    low, high = wanted.min(), wanted.max()
    reach = (high - low) / 2 or np.median(np.abs(others - low))
    low, high = max(low - reach, others.min()), min(high + reach, others.max())
    margin = max(0.05 * (high - low), 1e-12 * abs(low)) if high > low else 0.05 * abs(low) or 1.0
    return low - margin, high + margin


def _finish(ax: Axes, xlabel: str, ylabel: str) -> None:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.25)
    ax.legend(loc="best")


def _coloured(ax: Any, front: Array, labels: Sequence[str]) -> None:
    """Three objectives on one Axes, flat or 3-D, with colour for the last."""
    if ax.name == "3d":
        ax.scatter(*front.T, c=front[:, 2], s=14, depthshade=False)
        ax.set_zlabel(labels[2])
    else:
        ax.figure.colorbar(ax.scatter(*front.T[:2], c=front[:, 2], s=18), ax=ax, label=labels[2])
    ax.set(xlabel=labels[0], ylabel=labels[1])


def _four_views(figure: Figure, front: Array, errors: Array, labels: Sequence[str], groups: Groups) -> None:
    """Three objectives: in space and by pairs. A point has the same colour in every view."""
    space: Any = figure.add_subplot(2, 2, 2, projection="3d")
    styles: list[tuple[Array, dict[str, Any]]] = [(front, {"c": front[:, 2]})]
    if groups:
        styles = [(front[rows], _group_style(k, name)) for k, (name, rows) in enumerate(groups.items())]
    for F, style in styles:
        space.scatter(*F.T, s=14, depthshade=False, **style)
    space.set(xlabel=labels[0], ylabel=labels[1], zlabel=labels[2])
    space.view_init(elev=25, azim=35)
    space.set_box_aspect(None, zoom=0.85)
    space.locator_params(nbins=4)
    # The views by pairs give the numbers; here they would run into the labels.
    space.tick_params(labelcolor="none", labelsize=1)  # Empty labels break the layout in matplotlib 3.9.
    for axis in space.xaxis, space.yaxis, space.zaxis:
        axis.labelpad = -8
    for place, (i, j) in ((1, (0, 1)), (3, (0, 2)), (4, (1, 2))):
        ax = figure.add_subplot(2, 2, place)
        _bars(ax, front[:, [i, j]], errors[:, [i, j]])
        for F, style in styles:
            ax.scatter(F[:, i], F[:, j], s=14, **style)
        ax.set(xlabel=labels[i], ylabel=labels[j])
        ax.grid(alpha=0.25)
    if groups:
        figure.legend(*space.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _parallel(
    ax: Axes, fronts: Sequence[Array], labels: Sequence[str], maximize: Sequence[bool]
) -> list[LineCollection]:
    """One line per point, across axes that each run from the best value (bottom) to the worst."""
    union, q = np.vstack(fronts), len(labels)
    best = np.where(maximize, union.max(axis=0), union.min(axis=0))
    worst = np.where(maximize, union.min(axis=0), union.max(axis=0))
    drawn = []
    for s, F in enumerate(fronts):
        Y = np.divide(F - best, worst - best, out=np.full(F.shape, 0.5), where=worst != best)
        lines = LineCollection([np.column_stack([np.arange(q), y]) for y in Y], linewidth=1)
        lines.set_alpha(float(np.clip(10 / np.sqrt(len(union)), 0.15, 0.9)))
        if len(fronts) == 1:
            lines.set_array(Y[:, 0])
        else:
            lines.set(color=series_style(s)["color"], linestyle=series_style(s)["linestyle"])
        ax.add_collection(lines)
        drawn.append(lines)
    ax.vlines(np.arange(q), 0, 1, color="black", linewidth=0.8)
    for i in range(q):
        ax.text(i, -0.02, f"{best[i]:.4g}", ha="center", va="top", fontsize="small")
        ax.text(i, 1.02, f"{worst[i]:.4g}", ha="center", va="bottom", fontsize="small")
    ax.set(xlim=(-0.35, q - 0.65), ylim=(-0.08, 1.08), frame_on=False)
    ax.set_xticks(range(q), labels)
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.tick_params(length=0)
    return drawn
