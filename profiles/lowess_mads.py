"""The experiment of Talgorn, Alarie and Kokkolaras (section 5), and the cost of one surrogate search.

``python -m profiles.lowess_mads quality`` makes the runs that ``profiles/results/lowess_mads.json`` lacks,
prints the table and draws the plot; delete that file to start afresh. ``... speed`` needs PyNomadBBO.
"""

import argparse
import json
import time
from collections.abc import Callable
from itertools import product
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import dmsopt
import problems
from dmsopt.analysis import figures
from dmsopt.core.arrays import Array
from dmsopt.engine.starts import latin_hypercube
from dmsopt.engine.state import Centre, State
from dmsopt.methods import DirectSearch, mads
from dmsopt.methods.mads import lowess_mads
from dmsopt.search.mads.latin_hypercube import LatinHypercubeSearch
from dmsopt.search.surrogate import SurrogateSearch
from profiles.peers.nomad import nomad
from profiles.recorder import Recorder

RESULTS = Path(__file__).parent / "results" / "lowess_mads.json"
PROBLEMS = "TCSD", "VESSEL", "WELDED"
WORKERS, BLOCKS, STARTS = 16, 100, 10
SOLVED = 1e-4
"""The paper's tightest tolerance. A run stops there, and no smaller gap is recorded."""

SOLVERS: dict[str, Callable[[], DirectSearch]] = {
    "Lowess-B": lambda: lowess_mads("Lowess-B"),
    "Lowess-A": lambda: lowess_mads("Lowess-A"),
    "MADS": lambda: mads(searches=()),
    "LH search": lambda: mads(searches=(LatinHypercubeSearch(),)),
    "Multi-start": lambda: mads(searches=()),
}


def trajectory(name: str, solver: str, x0: Array, seed: int, workers: int) -> Array:
    """The relative gap to the best known value after each block; infinite until a point is feasible."""
    best = problems.best_value(name)
    assert best is not None
    result = dmsopt.minimize(
        problems.get(name).replace(x0=x0),
        method=SOLVERS[solver](),
        batch_size=workers,
        max_evals=workers * BLOCKS,
        target=best + SOLVED * abs(best),
        seed=seed,
        progress=False,
    )
    if result.status is dmsopt.Status.INTERRUPTED:  # Half a run must not be stored as a whole one.
        raise KeyboardInterrupt
    history = result.history
    # A batch of more points than there are workers takes several blocks.
    place = np.arange(len(history)) - np.searchsorted(history.block, history.block)
    block = np.cumsum(place % workers == 0)
    gaps = np.where(history.feasible, (history.F[:, 0] - best) / abs(best), np.inf)
    return np.array([max(gaps[block <= b].min(), SOLVED) for b in range(1, BLOCKS + 1)])


def run(name: str, solver: str, seed: int) -> Array:
    """All solvers share the first of 16 Latin hypercube starts; multi-start gives one to each worker."""
    problem = problems.get(name)
    starts = latin_hypercube(np.random.default_rng(seed), WORKERS, problem.lower, problem.upper)
    if solver != "Multi-start":
        return trajectory(name, solver, starts[0], seed, WORKERS)
    return np.min([trajectory(name, solver, x, WORKERS * seed + i, 1) for i, x in enumerate(starts)], axis=0)


def quality() -> None:
    # Each run is stored as its improvements, [block, gap].
    stored = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    RESULTS.parent.mkdir(exist_ok=True)
    curves = {key: np.full((STARTS, BLOCKS), np.inf) for key in product(SOLVERS, PROBLEMS)}
    for solver, seed, name in product(SOLVERS, range(STARTS), PROBLEMS):
        if (key := f"{solver}/{name}/{seed}") not in stored:
            gaps = run(name, solver, seed)
            better = np.flatnonzero(gaps < np.append(np.inf, gaps[:-1]))
            stored[key] = [[int(b) + 1, float(f"{gaps[b]:.3g}")] for b in better]
            lines = (f"{json.dumps(k)}:{json.dumps(v, separators=(',', ':'))}" for k, v in stored.items())
            RESULTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            print(key, stored[key][-1:], flush=True)
        for block, gap in stored[key]:
            curves[solver, name][seed, block - 1 :] = gap
    print("| Solver | " + " | ".join(PROBLEMS) + " |\n" + "|---" * (len(PROBLEMS) + 1) + "|")
    for solver in SOLVERS:
        print(f"| {solver} | " + " | ".join(_cell(curves[solver, name]) for name in PROBLEMS) + " |")
    plot(curves)


def _cell(gaps: Array) -> str:
    """The median final gap, with the block at which it reached ``SOLVED``, and the runs within 1%."""
    median = np.median(gaps, axis=0)
    value = f"{100 * median[-1]:.3g}%" if median[-1] < np.inf else "infeasible"
    if median[-1] <= SOLVED:
        value += f" at block {np.argmax(median <= SOLVED) + 1}"
    return f"{value} ({np.count_nonzero(gaps[:, -1] <= 0.01)})"


def plot(curves: dict[tuple[str, str], Array]) -> None:
    figure = figures.figure_for(None, (9, 3.3))
    axes = figure.subplots(1, len(PROBLEMS), sharey=True)
    for ax, name in zip(axes, PROBLEMS, strict=True):
        for i, solver in enumerate(SOLVERS):
            median = np.median(curves[solver, name], axis=0)
            style = figures.series_style(i) | {"markevery": (3 * i, 15), "markersize": 4}
            ax.semilogy(np.arange(1, BLOCKS + 1), median, label=solver, **style)
        ax.axhline(0.01, color=figures.GREY, linewidth=0.8, zorder=0)
        ax.set(title=name, xlabel=f"Blocks of {WORKERS} evaluations", ylim=(SOLVED / 1.5, 30))
    axes[0].set_ylabel("Median relative gap")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figures.save(figure, RESULTS.with_suffix(".png"))


def speed() -> None:
    """Whole searches (fit, inner MADS, selection) on 500 points, beside NOMAD on the same problem."""
    name = next(name for name, problem in problems.CONSTRAINED.items() if problem.n_var == 6)
    problem = problems.get(name)
    sample = dmsopt.minimize(
        problem, method=SOLVERS["LH search"](), batch_size=WORKERS, max_evals=500
    ).history
    times = []

    def timed(state: State, centre: Centre) -> None:
        for _ in range(5):
            start = time.process_time()
            SurrogateSearch().points(state, centre)  # A new search: its model is tuned from scratch.
            times.append(time.process_time() - start)

    dmsopt.minimize(
        problem,
        method=mads(searches=(timed,), barrier="extreme"),
        warm_start=sample,
        batch_size=WORKERS,
        max_evals=1,
    )
    peer = Recorder(problem)
    nomad(peer, 100 * (problem.n_var + 1) // 2, seed=0)
    ours, theirs = float(np.median(times)), 100 * peer.cpu[-1] / len(peer)
    report = (
        f"{name}, {problem.n_var} variables, {problem.n_con} constraints; CPU seconds\n"
        f"one search on {len(sample)} points: {ours:.2f} (median of {len(times)})\n"
        f"100 evaluations of NOMAD: {theirs:.2f} (mean over {len(peer)})\nratio: {ours / theirs:.2f}\n"
    )
    RESULTS.with_name("lowess_mads_speed.txt").write_text(report)
    print(report, end="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["quality", "speed"])
    with threadpool_limits(1):
        {"quality": quality, "speed": speed}[parser.parse_args().what]()
