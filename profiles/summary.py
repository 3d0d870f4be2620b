"""The table that a campaign prints."""

import math
from statistics import fmean, median

import problems
from profiles import paired, scoring
from profiles.store import Record, Store


def table(records: dict[str, list[Record]], budget: int, against: Store | None = None) -> str:
    """Markdown, a row per solver: mean scores, or for one objective the problems solved per seed.

    Further rows give each solver's lead over the records ``against``, on the same problems and seeds.
    """
    budgets = sorted({k for k in scoring.BUDGETS if k < budget} | {budget})
    names = sorted({record.problem for runs in records.values() for record in runs})
    single = problems.get(names[0]).n_obj == 1
    title = f"Solved of {len(names)}" if single else f"Mean score on {len(names)}"
    rows = [[title, *(f"{k}(n+1)" for k in budgets), "CPU per evaluation", "at n = 30", "Runs"]]
    for solver, runs in records.items():
        large = [run for run in runs if problems.get(run.problem).n_var == 30]
        short = sum(run.cut_short is not None for run in runs)
        count = f"{len(runs)}, {short} cut short" if short else str(len(runs))
        rows.append([solver, *(_quality(runs, k, single) for k in budgets), _cpu(runs), _cpu(large), count])
    for solver, runs in _baseline(names, single).items():
        cells = [_quality(runs, k, single) for k in budgets]
        rows.append([f"{solver} (baseline)", *cells, "-", "-", str(len(runs))])
    for solver, runs in records.items():
        if against and solver != against.solver:
            theirs = against.records()
            cells = [lead(runs, list(theirs.values()), k) for k in budgets]
            shared = sum((run.problem, run.seed) in theirs for run in runs)
            rows.append([f"{solver} − {against.solver}", *cells, "-", "-", str(shared)])
    return markdown(rows)


def markdown(rows: list[list[str]]) -> str:
    """A table whose first row is its head."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows)


def values(runs: list[Record], budget: int) -> paired.Values:
    """Of the runs that went this far: the score, or for one objective 1 if solved and else 0."""
    found = {}
    for run in runs:
        if str(budget) in run.scores:
            value = math.inf if (score := run.scores[str(budget)]) is None else score
            single = problems.get(run.problem).n_obj == 1
            found[run.problem, run.seed] = float(scoring.solved(run.problem, value)) if single else value
    return found


def lead(ours: list[Record], theirs: list[Record], budget: int) -> str:
    """The mean paired difference of ``values``, with its 95% interval."""
    found = paired.difference(values(ours, budget), values(theirs, budget))
    return "-" if found is None else f"{found:+.3f}"


def _quality(runs: list[Record], budget: int, single: bool) -> str:
    found = values(runs, budget).values()
    if len(found) < len(runs):
        return "-"
    return f"{sum(found) / len({run.seed for run in runs}):.3g}" if single else f"{fmean(found):.3f}"


def _cpu(runs: list[Record]) -> str:
    return f"{1000 * median(run.cpu / run.evaluations for run in runs):.2f} ms" if runs else "-"


def _baseline(names: list[str], single: bool) -> dict[str, list[Record]]:
    """The earlier measurements in ``data/``, if they cover all these problems."""
    stored = scoring.stored("single_baseline" if single else "dms100_baseline")
    if not stored.keys() >= set(names):
        return {}

    def record(name: str, solver: str) -> Record:
        values = stored[name][solver]
        scores = {"100": values} if single else dict(zip(map(str, scoring.BUDGETS), values, strict=True))
        return Record(name, seed=1, budget=100, evaluations=0, cpu=0.0, scores=scores)

    return {solver: [record(name, solver) for name in names] for solver in stored[names[0]]}
