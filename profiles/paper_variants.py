"""The comparisons of section 4 of Tavares et al., on a simulated clock: python -m profiles.paper_variants

As in the paper, evaluations take 0.1 s on 8 workers. The budget is 100(n + 1), not the paper's 20,000.
Finished runs are kept in runs/variants, so the same command resumes.
"""

import shutil
import tempfile
from pathlib import Path

import numpy as np

import dmsopt
import problems
from dmsopt import methods, parts
from dmsopt.analysis.figures import figure_for, save
from dmsopt.profiles import plot_profile, read_results, write_run
from profiles.figures import FIGURES

RUNS = Path(__file__).parent / "runs" / "variants"
METRICS = ("purity", "hypervolume", "gamma", "delta", "time")
VARIANTS = {
    "sequential": methods.boostdms(),
    "within levels": methods.boostdms(),
    "two batches": methods.boostdms(searches=[parts.QuadraticSearch(batching="two")]),
    "no levels": methods.boostdms(searches=[parts.QuadraticSearch(batching="none")]),
    "Γ normalized": methods.boostdms(centres=parts.Gamma(normalized=True)),
    "Γ cyclic": methods.boostdms(centres=parts.Gamma(cyclic=True)),
    "spread + best": methods.parallel_boostdms(),
    "spread or best": methods.boostdms(centres=parts.SpreadAndBest(alternate=True)),
}
CONTESTS = {
    "4.1": ("sequential", "within levels", "two batches", "no levels"),
    "4.3": ("within levels", "Γ normalized", "Γ cyclic"),
    "4.4": ("Γ cyclic", "spread + best", "spread or best"),
    "4.5": ("sequential", "spread + best"),
}


def run(variant: str, name: str) -> None:
    """Store the final front, and a last row that tells when the run ended."""
    problem = problems.DMS100[name]
    result = dmsopt.minimize(
        problem,
        method=VARIANTS[variant],
        max_evals=100 * (problem.n_var + 1),
        workers=1 if variant == "sequential" else 8,
        simulate=dmsopt.Simulation(0.1),
        progress=False,
    )
    if result.status is dmsopt.Status.INTERRUPTED:
        raise KeyboardInterrupt
    history = result.history
    rows = np.union1d(history.front, [len(history) - 1])
    time = np.maximum.accumulate(history.finished)[rows]
    write_run(RUNS, variant, name, history.X[rows], history.F[rows], time=time, evaluation=rows + 1)


def main() -> None:
    for variant in VARIANTS:
        for name in problems.DMS100:
            if not (RUNS / variant / f"{name}.csv").exists():
                run(variant, name)
    print("Best or tied on this share of the problems; last, the median time relative to the first variant.")
    print("| Section | Variant |", " | ".join(METRICS), "| relative time |")
    for section, variants in CONTESTS.items():
        with tempfile.TemporaryDirectory() as directory:
            for variant in variants:
                shutil.copytree(RUNS / variant, Path(directory) / variant)
            results = read_results(directory)
        profiles = [results.performance_profile(metric) for metric in METRICS]
        times = {variant: np.array([*row.values()]) for variant, row in results.metric("time").items()}
        for variant in variants:
            shares = " | ".join(f"{profile.share(variant, 1):.0%}" for profile in profiles)
            print(
                f"| {section} | {variant} | {shares} | {np.median(times[variant] / times[variants[0]]):.2f} |"
            )
    figure = figure_for(None, (12, 7))
    *axes, spare = figure.subplots(2, 3).ravel()
    spare.remove()
    for ax, profile in zip(axes, profiles, strict=True):
        plot_profile(profile, ax=ax)
    save(figure, FIGURES / "parallel-boostdms.png")


if __name__ == "__main__":
    main()
