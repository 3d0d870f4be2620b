"""Which variables matter to which output: total Sobol' indices of the model, where it can be trusted."""

from collections import defaultdict
from typing import Any

import numpy as np

from dmsopt.analysis.prediction import TESTS, Predictor, too_large
from dmsopt.analysis.region import Region
from dmsopt.analysis.text_table import printable
from dmsopt.core.arrays import Array
from dmsopt.core.threads import one_blas_thread
from dmsopt.records.history import History

LEAST_QUALITY = 0.8
"""The share of a value's variance that the model must predict. Just below it, rankings were often wrong."""
_FEWEST = 8
"""Evaluations, and two more than the variables. With fewer, a fit can pass its tests by chance."""
_SAMPLES = 7, 11
"""The least and the greatest binary logarithm of the sample's size, for errors of about 0.05 and 0.005."""
_WORK = 4e7
"""The entries of kernel matrices that a sample may cost: about a second."""
_ENTRIES_PER_KERNEL_ROW = 2  # An entry of a vector output costs about as much as half a row of the kernel.
_FLAT = 1e-6  # Points that are this thin in one direction, as a share of the widest, lie in a plane.
_SHOWN = 5


class Importance(dict[str, dict[str, float]]):
    """For each goal, formula and output, the total share of each variable in its variance, largest first.

    A total share counts interactions for each variable that takes part, so the sum may exceed 1. Those of a
    vector are of the sum of its entries' variances.

    Attributes
    ----------
    covers, region
        What was varied, in words, and as the two ends or the choices of each variable.
    unpredictable
        The names that have no entry, each with the reason.
    quality
        For each name, the share of its variance that the model predicts far from the points it has seen.
    """

    def __init__(self, covers: str = "", region: dict[str, Any] | None = None) -> None:
        super().__init__()
        self.covers, self.region = covers, region or {}
        self.unpredictable: dict[str, str] = {}
        self.quality: dict[str, float] = {}

    def __str__(self) -> str:
        lines = [f"Shares of the variance over {self.covers}:"]
        for name, shares in self.items():
            largest = [f"{variable} {share:.0%}" for variable, share in shares.items() if share >= 0.005]
            lines.append(f"  {name}: {', '.join(largest[:_SHOWN])}{', ...' * (len(largest) > _SHOWN)}")
        lines += [f"  {name}: no ranking, since {reason}" for name, reason in self.unpredictable.items()]
        return "\n".join(map(printable, lines))


@one_blas_thread()
def importance(history: History, region: Any = "bounds", goals_only: bool = False) -> Importance:
    """See ``Result.importance``."""
    area, description = Region(history, region), history.description
    found = Importance(area.text, area.ranges)
    fewest = max(_FEWEST, int(area.varies.sum()) + 2)
    if (count := len(np.unique(history.X[~history.failed & history.allowed], axis=0))) < fewest:
        reason = f"it takes {fewest} different designs with values, and there are {count}"
        found.unpredictable = dict.fromkeys(description.goal_names, reason)
        return found
    predictor = Predictor(history, goals_only=goals_only)
    shares, variance = _total_indices(predictor, area, goals_only)
    quality, tied = _quality(predictor, area, variance), _tied(predictor, area)
    known = predictor.model.known(np.arange(len(predictor.model.X)))
    for name in shares:
        if too_large(known[name]).any():
            found.unpredictable[name] = "some of its values are too large for a model"
        elif not np.isfinite(variance[name]):
            found.unpredictable[name] = "it has no value in a part of the region"
        elif tied:
            found.unpredictable[name] = f"the evaluations never vary {tied} independently"
        elif variance[name] == 0 and quality[name] == 1:
            found.unpredictable[name] = "it does not vary"
        elif not quality[name] >= LEAST_QUALITY:
            explained = max(0.0, quality[name])
            found.unpredictable[name] = f"the model predicts only {explained:.0%} of its variance there"
        else:
            order = np.argsort(-shares[name], kind="stable").tolist()
            found[name] = {description.variables[i]: float(shares[name][i]) for i in order}
    lacking = (name for name in predictor.others if name not in shares and name not in description.needed)
    found.unpredictable |= dict.fromkeys(lacking, "some evaluations lack it, or give it another length")
    found.quality = {name: quality[name] for name in shares}
    return found


def _total_indices(
    predictor: Predictor, area: Region, goals_only: bool
) -> tuple[dict[str, Array], dict[str, float]]:
    """The indices (n,) and the variance of each value, by Jansen's estimator.

    The index of variable i is the mean of (f(a) − f(a with b's value of i))² / 2 over the variance. SciPy's
    ``sobol_indices`` needs all these values at once, which for long vectors would be gigabytes.
    """
    from scipy.stats import qmc  # Importing scipy.stats costs more than a small run.

    model, varying, n = predictor.model, np.flatnonzero(area.varies), len(area.varies)
    cost = len(model.layout.groups) * len(model.X) + model.width * _ENTRIES_PER_KERNEL_ROW + 1
    size = int(np.clip(np.log2(_WORK / cost / (len(varying) + 2)), *_SAMPLES))
    A, B = map(area.points, np.hsplit(qmc.Sobol(2 * n, seed=0).random_base2(size), 2))
    changes: dict[str, Array] = defaultdict(lambda: np.zeros(n))
    sums: dict[str, Any] = defaultdict(float)
    squares: dict[str, float] = defaultdict(float)
    centre = model.predict(model.description.canonical(A[:1]))  # Sums around it lose no digits.
    names = list(model.goals if goals_only else centre)
    for part in predictor.parts(len(A), len(varying) + 2):
        X = np.stack([A[part], B[part], *(np.where(np.arange(n) == i, B[part], A[part]) for i in varying)])
        values = model.predict(model.description.canonical(X.reshape(-1, n)))
        with np.errstate(all="ignore"):
            for name in names:
                Y = (values[name] - centre[name]).reshape(*X.shape[:2], -1)
                changes[name][varying] += np.square(Y[2:] - Y[0]).sum(axis=(1, 2)) / 2
                sums[name] += Y[:2].sum(axis=(0, 1))
                squares[name] += np.square(Y[:2]).sum()
    with np.errstate(all="ignore"):
        count = 2 * len(A)
        variance = {
            name: float(squares[name] / count - np.square(sums[name] / count).sum()) for name in names
        }
        return {name: np.minimum(changes[name] / len(A) / variance[name], 1) for name in names}, variance


def _quality(predictor: Predictor, area: Region, variance: dict[str, float]) -> dict[str, float]:
    """The lesser of two shares of the variance that the model predicts: as tested, and by its own errors.

    Each test takes the evaluation nearest to a random design of the region, and holds out all those that are
    as near to that evaluation. So the model is tested as far from its data as it is used.
    """
    model, rng = predictor.model, np.random.default_rng(0)
    probes = model.description.canonical(area.points(rng.random((TESTS, len(area.varies)))))
    distances = model.distances(probes, model.X)
    rows, radii, errors = distances.argmin(axis=1), distances.min(axis=1), model.draw(2, rng)
    true, held_out = model.known(rows), model.held_out(rows, radii, errors[:1])
    drawn, quality = model.sample(probes, errors), {}
    with np.errstate(all="ignore"):
        for name in variance:
            missed = np.square(true[name] - held_out[name][0]).sum() / TESTS
            doubt = np.square(drawn[name][1:] - drawn[name][0]).sum() / (2 * TESTS)
            spread = np.square(true[name] - true[name].mean(axis=0)).sum() / TESTS
            tested = 1 - missed / spread if missed else 1.0
            quality[name] = float(np.minimum(tested, 1 - doubt / variance[name] if doubt else 1.0))
    return quality


def _tied(predictor: Predictor, area: Region) -> str:
    """The variables that an equality ties together, or that have stood still. Data cannot tell them apart."""
    model = predictor.model
    columns = np.flatnonzero(area.varies & (model.encoding.levels == 0))
    columns = columns[model.description.active(model.X)[:, columns].all(axis=0)]
    if not columns.size:
        return ""
    X = model.X[:, columns] - model.X[:, columns].mean(axis=0)
    _, sizes, directions = np.linalg.svd(X / np.where(X.any(axis=0), np.abs(X).max(axis=0), 1), False)
    involved = (np.abs(directions[sizes <= _FLAT * sizes[0]]) > _FLAT**0.5).any(axis=0)
    names = [model.description.variables[i] for i in columns[involved]]
    return ", ".join(names[:_SHOWN]) + ", ..." * (len(names) > _SHOWN)
