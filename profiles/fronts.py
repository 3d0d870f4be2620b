"""The tables and the figure of the manual's page on fronts, from stored scores: python -m profiles.fronts"""

from pathlib import Path
from statistics import fmean

import problems
from dmsopt.analysis.figures import figure_for, save, series_style
from profiles import paired, scoring
from profiles.campaign import GRID
from profiles.figures import FIGURES
from profiles.store import Record, Store
from profiles.summary import lead, markdown, values

SETS = {
    "held-out": "Harder problems",
    "unseen": "New kinds",
}
LABELS = {
    "auto": '"auto"',
    "nomad": "NOMAD",
    "parallel-boostdms": '"parallel-boostdms"',
    "nsga2-20": "NSGA-II, 20",
    "sms-emoa-20": "SMS-EMOA, 20",
    "tpe": "TPE",
    "nsga2-100": "NSGA-II, 100",
    "sms-emoa-100": "SMS-EMOA, 100",
}
DRAWN = 6  # The first so many solvers; more lines could not be told apart.


def runs(collection: str, solver: str, like: str = "auto") -> list[Record]:
    """The solver's records on the problems that ``like`` has run."""
    own, other = (Store(Path(__file__).parent, collection, it).records() for it in (solver, like))
    names = {name for name, _ in other}
    return [record for record in own.values() if record.problem in names]


def whole(records: list[Record], budget: int) -> bool:
    """Whether all the runs went this far, so that their mean is that of the set."""
    return 0 < len(values(records, budget)) == len(records)


def table(collection: str) -> str:
    count = len({run.problem for run in runs(collection, "auto")})
    rows = [[f"{count} problems", "Seeds", *(f"{k}(n+1)" for k in scoring.BUDGETS)]]
    for solver, label in LABELS.items():
        records = runs(collection, solver)
        if records and len({run.problem for run in records}) == count:
            cells = [
                f"{paired.estimate(values(records, k)):.3f}" if whole(records, k) else "-"
                for k in scoring.BUDGETS
            ]
            rows.append([label, str(len({run.seed for run in records})), *cells])
    return markdown(rows)


def leads(other: str) -> str:
    """Of "auto", on each set and on its problems with three or more objectives."""
    rows = [[f'"auto" less {LABELS.get(other, other)}', "Problems", *(f"{k}(n+1)" for k in scoring.BUDGETS)]]
    for collection, title in SETS.items():
        ours, theirs = runs(collection, "auto", other), runs(collection, other)
        many = [run for run in ours if (problems.get(run.problem).n_obj or 1) > 2]
        for label, chosen in (title, ours), ("… with three or more objectives", many):
            if chosen:
                cells = [lead(chosen, theirs, k) if whole(chosen, k) else "-" for k in scoring.BUDGETS]
                rows.append([label, str(len({run.problem for run in chosen})), *cells])
    return markdown(rows)


def draw() -> None:
    measured = {collection: title for collection, title in SETS.items() if runs(collection, "auto")}
    figure, lines = figure_for(None, (5 * len(measured), 4)), {}
    for place, (collection, title) in enumerate(measured.items(), 1):
        ax = figure.add_subplot(1, len(measured), place)
        for i, (solver, label) in enumerate(list(LABELS.items())[:DRAWN]):
            records = runs(collection, solver)
            if budgets := [k for k in GRID if whole(records, k)]:
                means = [fmean(values(records, k).values()) for k in budgets]
                (lines[label],) = ax.plot(budgets, means, **series_style(i))
                lines[label].set_markersize(4)
        ax.set(title=title, xscale="log", ylim=(0, 1), xlabel="Evaluations / (n + 1)", ylabel="Mean score")
        ax.set_xticks([1, 3, 10, 30, 100], ["1", "3", "10", "30", "100"])
    figure.legend(lines.values(), lines, loc="outside lower center", ncols=DRAWN)
    save(figure, FIGURES / "scores.png")


if __name__ == "__main__":
    print(leads("nomad"), leads("gp-sampler"), sep="\n\n")
    for name, heading in SETS.items():
        print(f"\n{heading}\n\n{table(name)}")
    draw()
