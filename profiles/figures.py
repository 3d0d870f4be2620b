"""Draw the manual's profiles from the campaigns' runs, and the README's front: python -m profiles.figures"""

import tempfile
from pathlib import Path

from pymoo.problems import get_problem

import dmsopt
from dmsopt.analysis.figures import figure_for, save
from dmsopt.profiles import plot_profile, read_results
from profiles.store import Store

ROOT = Path(__file__).parent
FIGURES = ROOT.parent / "docs" / "figures"
SOLVERS = {
    "held-out": ("auto", "nomad", "nsga2-20", "parallel-boostdms", "sms-emoa-20"),
    "dms100": ("auto", "dms", "nsga2-20", "parallel-boostdms", "sms-emoa-20"),
}


def profiles(collection: str) -> None:
    with tempfile.TemporaryDirectory() as directory:
        stores = [Store(ROOT, collection, solver) for solver in SOLVERS[collection]]
        common = set.intersection(*(set(store.records()) for store in stores))
        for store in stores:
            records = store.records()
            for key in common:
                store.export(records[key], 100, Path(directory))
        results = read_results(directory, tight=True)
    drawn = [results.data_profile("evaluations", accuracy) for accuracy in (0.1, 0.01)]
    drawn += [results.performance_profile(metric) for metric in ("hypervolume", "purity", "gamma", "delta")]
    figure = figure_for(None, (12, 7))
    for ax, profile in zip(figure.subplots(2, 3).ravel(), drawn, strict=True):
        plot_profile(profile, ax=ax)
        if profile is not drawn[-1]:
            ax.get_legend().remove()
    save(figure, FIGURES / f"{collection}.png")


if __name__ == "__main__":
    for name in SOLVERS:
        profiles(name)
    dmsopt.minimize(get_problem("welded_beam"), max_evals=300, batch_size=2).plot(FIGURES / "front.png")
